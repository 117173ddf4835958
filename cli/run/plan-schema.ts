// What a plan's file may hold. The build also writes this out as plan.schema.json, for editors.
import { z } from 'zod'
import { declarationInput } from '../../proto/json/groups.ts'
import { filterInput, joinInputWith } from '../../proto/json/input.ts'
import { restartPolicies } from '../../proto/message.ts'

export const mostAgents = 1000

const text = z.string().refine((value) => value.trim() !== '', 'is empty')
const asList = (value: unknown): unknown => (typeof value === 'string' ? [value] : value)
const asFilter = (value: unknown): unknown => (Array.isArray(asList(value)) ? { tags: asList(value) } : value)
/** One text, or a list of them. */
const texts = z.preprocess(asList, z.array(text)).meta({ type: ['string', 'array'] })
/** A tag, a list of tags, or a filter. */
const match = z.preprocess(asFilter, filterInput).meta({ type: ['string', 'array', 'object'] })
const context = z
  .union([text, z.array(text)], 'expected a path, or a list of paths and globs')
  .optional()
  .describe('A folder or a file, or a list of paths and globs, from the folder of the plan.')

const shared = {
  name: text,
  context,
  attributes: z.record(z.string(), z.unknown()).optional().describe('Given as JSON in SLATEBOARD_ATTRIBUTES.'),
  replicas: z.int().min(1).max(mostAgents).default(1).describe('How many processes.'),
  runner: text.default('').describe("A runner's name, or the start of one."),
}

const agentSchema = z.strictObject({
  ...shared,
  entrypoint: text.describe('A shell command that runs until it is stopped.'),
  restart: z.enum(restartPolicies).default('never'),
})

const {
  filters: _filters,
  join: _join,
  gather,
  from: _from,
  replace: _replace,
  ...groupOptions
} = declarationInput.shape
const joinInput = z.preprocess(asFilter, joinInputWith(match)).meta({ type: ['string', 'array', 'object'] })

const stepSchema = z.strictObject({
  ...shared,
  takes: match.optional().describe('Each post with these tags is a job.'),
  join: z.strictObject({ per: match, inputs: z.record(z.string(), joinInput) }).optional(),
  gather: z.strictObject({ per: match, input: match, count: gather.unwrap().shape.count.default('all') }).optional(),
  command: text.optional().describe('A shell command, run once for each job.'),
  gives: texts.optional().describe("The tags of its results. The default is the step's name."),
  files: texts.default([]).describe('Globs. The files that match are its results, and not stdout.'),
  cache: z.boolean().optional().describe('Reuses results of the same version and inputs. The default is true.'),
  version: z
    .union([text, z.number()], 'expected a text or a number')
    .optional()
    .describe('Change it to compute the step anew.'),
  concurrency: z.int().min(1).max(1000).default(1).describe('How many jobs each replica runs at once.'),
  ...groupOptions,
})

/** @public The record of the public surface, and the build, read this from dist/. */
export const planSchema = z.strictObject({
  $schema: z.string().optional(),
  context,
  steps: z.array(stepSchema).min(1).optional(),
  agents: z.array(agentSchema).min(1).optional(),
  inputs: z.strictObject({ tags: texts.default(['input']), batch: texts.default(['batch']) }).prefault({}),
  outputs: texts.optional().describe('The tags of the results. The default is those that no step takes.'),
  isolate: z.boolean().default(false),
})

export type StepFields = z.output<typeof stepSchema>
export type AgentFields = z.output<typeof agentSchema>
