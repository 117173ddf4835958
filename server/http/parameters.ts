// Reads the parameters of a URL strictly. The usual coercions would take "12abc", "0x10" or "" for a number.
import { z } from 'zod'
import type { From } from '../../proto/bodies.ts'
import { invalid, quote, SlateboardError } from '../../proto/errors.ts'
import type { Filter } from '../../proto/filter.ts'
import { wholeNumber } from '../../proto/json/input.ts'
import { validate } from '../../proto/json/validate.ts'
import { limits } from '../../proto/limits.ts'
import { kinds } from '../../proto/message.ts'

export const idParams = z.strictObject({ id: wholeNumber })
export const indexParams = z.strictObject({ index: z.int().describe('A negative index counts from the end.') })

export const nameParams = z.strictObject({ name: z.string() })

export const waitMs = wholeNumber.max(limits.waitMs).optional().describe('How long to wait, in milliseconds.')

export const progressQuery = z.strictObject({
  waitMs,
  after: z
    .string()
    .optional()
    .describe('A `revision`. The wait is then for a change, and not until the work has settled.'),
})

export const heartbeatMs = z.int().min(50).max(60_000).default(15_000).describe('The longest silence on the stream.')

export const filterQuery = z.strictObject({
  tag: z.array(z.string()).optional().describe('Has all of these tags.'),
  notTag: z.array(z.string()).optional().describe('Has none of these tags.'),
  kind: z.array(z.enum(kinds)).optional().describe('Is of one of these kinds.'),
  source: z.string().optional(),
  notSource: z.string().optional(),
  replyingTo: wholeNumber.optional().describe('Names this message as a parent.'),
  under: wholeNumber.optional().describe('Descends from this message.'),
  variable: z.string().optional().describe('Sets or deletes the variable of this name.'),
  run: wholeNumber.optional().describe('Is in this run.'),
})

export function filterOf(query: z.infer<typeof filterQuery>): Filter {
  const { tag: tags, notTag: notTags, kind: kinds, source, notSource, replyingTo, under, variable, run } = query
  return { tags, notTags, kinds, source, notSource, replyingTo, under, variable, run }
}

export function fromOf(text: string): From {
  if (text === 'first' || text === 'now') return text
  if (/^-?\d{1,15}$/.test(text)) return Number(text) + 0
  throw new SlateboardError('invalid_cursor', `from must be an index, "first" or "now", not ${quote(text)}.`)
}

export function readQuery(schema: z.ZodObject | undefined, url: string): unknown {
  const mark = url.indexOf('?')
  const given: [string, string][] = []
  for (const pair of mark < 0 ? [] : url.slice(mark + 1).split('&')) {
    const equals = pair.includes('=') ? pair.indexOf('=') : pair.length
    if (pair !== '') given.push([decode(pair.slice(0, equals)), decode(pair.slice(equals + 1))])
  }
  return readParameters(schema, given)
}

export function readParameters(schema: z.ZodObject | undefined, given: [name: string, text: string][]): unknown {
  const shape: Record<string, z.ZodType> = schema?.shape ?? {}
  const values: Record<string, unknown> = {}
  for (const [name, text] of given) {
    if (!Object.hasOwn(shape, name)) {
      throw invalid(`Unknown parameter ${quote(name)}. This route takes ${Object.keys(shape).join(', ') || 'none'}.`)
    }
    const type = bare(shape[name]!)
    if (type instanceof z.ZodArray) {
      values[name] ??= []
      ;(values[name] as unknown[]).push(convert(name, text, type.element as z.ZodType))
    } else if (name in values) throw invalid(`The parameter ${name} is given twice.`)
    else values[name] = convert(name, text, type)
  }
  return schema && validate(schema, values, 'parameter')
}

function bare(type: z.ZodType): z.ZodType {
  return type instanceof z.ZodOptional || type instanceof z.ZodDefault ? bare(type.unwrap() as z.ZodType) : type
}

function convert(name: string, text: string, type: z.ZodType): unknown {
  const isInteger = /^-?\d{1,16}$/.test(text)
  if (type instanceof z.ZodNumber && !isInteger) throw invalid(`${name} must be a whole number, not ${quote(text)}.`)
  if (type instanceof z.ZodBoolean && (text === 'true' || text === 'false')) return text === 'true'
  // Adding 0 turns -0 into 0.
  return isInteger && (type instanceof z.ZodNumber || type instanceof z.ZodUnion) ? Number(text) + 0 : text
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text.replaceAll('+', ' '))
  } catch {
    throw invalid(`${quote(text)} in the query is not percent-encoded UTF-8.`)
  }
}
