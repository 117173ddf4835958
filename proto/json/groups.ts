// The JSON form of a group's definition, and its normal form, in which two that mean the same are equal.

import { z } from 'zod'
import { invalid } from '../errors.ts'
import { type Filter, normalFilter } from '../filter.ts'
import { checkLimit, limits, MiB } from '../limits.ts'
import { checkName, normalTags } from '../names.ts'
import { type GroupDefinition, type JobControls, jobControls, jobOrders } from '../work.ts'
import type { Failure } from '../work-events.ts'
import { filterInput, joinInputWith, leaseMsInput, wholeNumber } from './input.ts'
import { RawJson } from './parse.ts'
import { validate } from './validate.ts'

/** A filter, or just its tags. A join's input that is named `json` has been kept as text, as a payload's would be. */
function asFilter(given: unknown): unknown {
  if (given instanceof RawJson) checkLimit(given.bytes.length, MiB, 'bytes in the filter of an input')
  const value: unknown = given instanceof RawJson ? JSON.parse(given.bytes.toString()) : given
  return Array.isArray(value) ? { tags: value } : value
}

const matchInput = z.preprocess(asFilter, filterInput)
const joinInput = z.preprocess(asFilter, joinInputWith(matchInput))

const fromOne = z.int().min(1)

/** One that is left out stays as it is, so a worker that knows nothing of it cannot erase it. Null clears it. */
const controlsInput = z.object({
  timeoutMs: fromOne.nullish(),
  backoff: z.strictObject({ firstMs: wholeNumber.optional(), maxMs: wholeNumber.optional() }).nullish(),
  order: z.enum(jobOrders).nullish(),
  serial: z
    .union([z.boolean(), z.strictObject({ tag: z.string() })], 'expected true, false or {"tag": NAME}')
    .nullish(),
  maxHeld: fromOne.nullish(),
  rate: z.strictObject({ jobs: fromOne.max(limits.rateJobs), perMs: fromOne }).nullish(),
  manual: z.boolean().nullish(),
  keepFailed: z.boolean().nullish(),
})

type GivenControls = z.output<typeof controlsInput>

export const declarationInput = z.strictObject({
  filters: z.array(matchInput).min(1).optional(),
  join: z.strictObject({ per: matchInput, inputs: z.record(z.string(), joinInput) }).optional(),
  gather: z
    .strictObject({
      per: matchInput,
      input: matchInput,
      count: z.union(
        [wholeNumber, z.strictObject({ tag: z.string() }), z.literal('all')],
        'expected "all", a whole number or {"tag": NAME}',
      ),
    })
    .optional(),
  from: z.union([z.int(), z.enum(['first', 'now'])], 'expected an index, "first" or "now"').default('first'),
  ownReplies: z.boolean().default(false),
  leaseMs: leaseMsInput.default(30_000),
  maxAttempts: z.int().min(1).max(1000).default(5),
  ...controlsInput.shape,
  replace: z.boolean().optional().describe("Changes a plain group's filters, for the posts from now on."),
})

export type Declaration = z.input<typeof declarationInput>

/** `known` is the definition so far, whose controls stay unless they are given. */
export function normalDefinition(
  given: Omit<GroupDefinition, keyof JobControls> & GivenControls,
  known: JobControls = {},
): GroupDefinition {
  const { filters, join, gather, ownReplies, leaseMs, maxAttempts } = given
  if ([filters, join, gather].filter(Boolean).length !== 1) {
    throw invalid('A group needs exactly one of filters, join and gather.')
  }
  const controls = jobControls.map((name) => [name, given[name] === undefined ? known[name] : given[name]])
  const settings = { ownReplies, leaseMs, maxAttempts, ...normalControls(Object.fromEntries(controls)) }
  if (join) return { join: normalJoin(join), ...settings }
  if (gather) return { gather: normalGather(gather), ...settings }
  checkLimit(filters!.length, limits.filters, 'filters')
  const texts = new Set(filters!.map((filter) => JSON.stringify(postFilter(filter))))
  return { filters: [...texts].sort().map((text) => JSON.parse(text) as Filter), ...settings }
}

/** A control that changes nothing is left out. */
function normalControls({
  timeoutMs,
  backoff,
  order,
  serial,
  maxHeld,
  rate,
  manual,
  keepFailed,
}: GivenControls): JobControls {
  if (serial instanceof Object && serial.tag.endsWith(':')) {
    throw invalid('serial.tag is the part before the colon, such as "robot" for the tag robot:left.')
  }
  const controls = {
    timeoutMs,
    backoff: backoff && normalBackoff(backoff),
    order: order !== 'oldest' && order,
    serial: serial instanceof Object ? { tag: normalTags([serial.tag])[0]! } : serial,
    maxHeld,
    rate: rate && { jobs: rate.jobs, perMs: rate.perMs },
    manual,
    keepFailed,
  }
  return Object.fromEntries(Object.entries(controls).filter(([, value]) => value))
}

export const defaultBackoff = { firstMs: 100, maxMs: 30_000 }

function normalBackoff(given: NonNullable<JobControls['backoff']>): typeof defaultBackoff {
  const firstMs = given.firstMs ?? Math.min(defaultBackoff.firstMs, given.maxMs ?? Number.POSITIVE_INFINITY)
  const maxMs = given.maxMs ?? Math.max(defaultBackoff.maxMs, firstMs)
  if (maxMs < firstMs) throw invalid(`backoff.maxMs is ${maxMs}, which is less than backoff.firstMs, ${firstMs}.`)
  return { firstMs, maxMs }
}

function normalJoin({ per, inputs }: NonNullable<GroupDefinition['join']>): GroupDefinition['join'] {
  const names = Object.keys(inputs).sort()
  if (names.length === 0) throw invalid('A join needs at least one input.')
  checkLimit(names.length, limits.filters, 'inputs in a join')
  for (const name of names) checkName(name, "an input's name")
  if (names.every((name) => inputs[name]!.per)) {
    throw invalid('A join needs an input without a per of its own. A set begins at the first such input.')
  }
  return { per: postFilter(per), inputs: Object.fromEntries(names.map((name) => [name, normalInput(inputs[name]!)])) }
}

function normalInput({ per, ...filter }: Filter & { per?: Filter }): Filter & { per?: Filter } {
  return per ? { ...postFilter(filter), per: postFilter(per) } : postFilter(filter)
}

function normalGather({ per, input, count }: NonNullable<GroupDefinition['gather']>): GroupDefinition['gather'] {
  if (typeof count === 'number') {
    checkLimit(count, limits.parents, "parents of a reply, and so in a gather's count", "Use the count 'all'.")
  }
  const normalCount = typeof count === 'object' ? { tag: normalTags([count.tag])[0]! } : count
  return { per: postFilter(per), input: postFilter(input), count: normalCount }
}

/** A group sees only posts, so its filters need not say so. */
function postFilter(given: Filter): Filter {
  const { kinds, ...filter } = normalFilter(given)
  if (kinds?.some((kind) => kind !== 'post') || filter.variable !== undefined) {
    throw invalid('A group takes only posts, and a filter asks for other kinds.')
  }
  return filter
}

export const failureInput: z.ZodType<Failure> = z.strictObject({
  message: z.string(),
  code: z.string().optional(),
  group: z.string().optional(),
  get cause() {
    return failureInput.optional()
  },
  name: z.string().optional(),
  stack: z.string().optional(),
  get errors() {
    return z.array(failureInput).optional()
  },
})

export function readDefinition(text: string): GroupDefinition {
  return normalDefinition(validate(declarationInput, JSON.parse(text)))
}

/** For a definition from an export file. The text is printed as it is, so it must be what a declaration would store. */
export function checkDefinition(text: string): GroupDefinition {
  const definition = readDefinition(text)
  if (JSON.stringify(definition) !== text) throw invalid('The definition is not in its normal form.')
  return definition
}
