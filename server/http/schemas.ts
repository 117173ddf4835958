// The JSON forms that answers are made of. They describe, for /openapi.json, and never check an answer at run time.
import { z } from 'zod'
import { filterInput, joinInputWith, wholeNumber } from '../../proto/json/input.ts'
import { restartPolicies, severities, variableTypes } from '../../proto/message.ts'
import { runStates } from '../../proto/runs.ts'
import { type GroupInfo, jobOrders, jobStates, waitReasons } from '../../proto/work.ts'
import { type Failure, workEvents } from '../../proto/work-events.ts'

export const indexes = z.array(wholeNumber)
export const time = z.string().meta({ format: 'date-time' })
const tags = z.array(z.string())
const empty = z.object({})

/** The fields that every page has. */
export const paging = { more: z.boolean(), next: wholeNumber.describe('Where the next page starts.') }

export const problem = z.object({ code: z.string().describe('Stable.'), detail: z.string().describe('For people.') })

export const problemDocument = problem
  .extend({ type: z.string(), title: z.string(), status: z.int() })
  .meta({ id: 'Problem' })

const payload = z
  .object({
    type: z.string(),
    json: z.unknown().optional(),
    text: z.string().optional(),
    base64: z.string().optional(),
    link: z.string().optional(),
    size: wholeNumber.optional(),
  })
  .meta({ id: 'Payload', description: 'Has exactly one of json, text, base64 and link.' })

export const failure: z.ZodType<Failure> = z
  .object({
    message: z.string(),
    code: z.string().optional(),
    group: z.string().optional(),
    get cause() {
      return failure.optional()
    },
    name: z.string().optional(),
    stack: z.string().optional(),
    get errors() {
      return z.array(failure).optional()
    },
  })
  .meta({ id: 'Failure' })

const groupDefinition = z.object({
  filters: z.array(filterInput).optional(),
  join: z.object({ per: filterInput, inputs: z.record(z.string(), joinInputWith(filterInput)) }).optional(),
  gather: z
    .object({
      per: filterInput,
      input: filterInput,
      count: z.union([wholeNumber, z.object({ tag: z.string() }), z.literal('all')]),
    })
    .optional(),
  ownReplies: z.boolean(),
  leaseMs: wholeNumber,
  maxAttempts: wholeNumber,
  timeoutMs: wholeNumber.optional(),
  backoff: z.object({ firstMs: wholeNumber.optional(), maxMs: wholeNumber.optional() }).optional(),
  order: z.enum(jobOrders).optional(),
  serial: z.union([z.boolean(), z.object({ tag: z.string() })]).optional(),
  maxHeld: wholeNumber.optional(),
  rate: z.object({ jobs: wholeNumber, perMs: wholeNumber }).optional(),
  keepFailed: z.boolean().optional(),
  manual: z.boolean().optional(),
})

const jobCounts = z.object({
  waiting: wholeNumber,
  held: wholeNumber,
  done: wholeNumber,
  failed: wholeNumber,
  expired: wholeNumber,
  incomplete: wholeNumber,
  cancelled: wholeNumber.optional().describe('A part of `failed`.'),
  skipped: wholeNumber.optional().describe('A part of `expired`.'),
  cached: wholeNumber.optional().describe('A part of `done`.'),
  ignored: wholeNumber.optional().describe('The inputs that no set took.'),
})

export const group = groupDefinition
  .extend({
    name: z.string(),
    run: wholeNumber.optional(),
    paused: z.boolean().optional(),
    start: wholeNumber,
    declaredAt: wholeNumber,
    ...jobCounts.shape,
    catchingUp: z.boolean(),
    unattended: z.boolean(),
    members: z.array(z.string()),
    idleMembers: z.array(z.string()).optional().describe('Those that hold no job, and wait for one at this server.'),
    keepsFrom: wholeNumber.optional(),
  })
  .meta({ id: 'Group' }) as z.ZodType<GroupInfo>

export const job = z
  .object({
    id: wholeNumber,
    state: z.enum(jobStates),
    inputs: indexes,
    attempts: wholeNumber,
    error: failure.optional(),
    member: z.string().optional(),
    heldMs: wholeNumber.optional(),
    missing: z.union([z.array(z.string()), wholeNumber]).optional(),
    waitsFor: z.enum(waitReasons).optional(),
    dueInMs: wholeNumber.optional(),
    lastReport: wholeNumber.optional(),
  })
  .meta({ id: 'Job' })

const groupProgress = jobCounts.extend({
  name: z.string(),
  unattended: z.boolean(),
  paused: z.boolean().optional(),
  manual: z.boolean().optional(),
  waitingMs: wholeNumber.optional().describe('In a run: the time that its jobs have waited, added up.'),
  heldMs: wholeNumber.optional().describe('In a run: the time that its jobs have been held, added up.'),
})

export const progress = jobCounts
  .extend({
    settled: z.boolean(),
    asOf: wholeNumber,
    groups: z.array(groupProgress),
    waitingFor: z.array(z.string()),
    batches: z
      .array(z.object({ id: wholeNumber, state: z.enum(['open', 'failed']), error: failure.optional() }))
      .optional(),
    revision: z.string().optional(),
  })
  .meta({ id: 'Progress' })

export const claim = z.object({ jobs: indexes, lost: z.array(z.object({ job: wholeNumber, error: failure })) })

export const run = progress
  .extend({
    id: wholeNumber,
    source: z.string(),
    tags,
    state: z.enum(runStates),
    isolate: z.boolean(),
    start: time,
    end: time.optional(),
    reason: z.string().optional(),
    agents: z.array(z.string()),
  })
  .meta({ id: 'Run' })

export const cancellation = z.object({
  cancelled: wholeNumber,
  run: wholeNumber.optional(),
  stopped: z.array(z.string()).describe("The run's agents that were told to stop."),
  running: z.array(z.string()).describe('Those that only an admin can stop.'),
})

export const variable = z.object({
  name: z.string(),
  type: z.enum(variableTypes).optional(),
  value: payload.optional(),
  deleted: z.boolean().optional(),
})

const agentSpec = z
  .object({
    name: z.string(),
    entrypoint: z.string(),
    attributes: payload.optional(),
    context: payload.optional(),
    takes: tags.optional(),
    gives: tags.optional(),
    restart: z.enum(restartPolicies).optional(),
    version: z.string().optional(),
  })
  .meta({ id: 'AgentSpec' })

export const agent = z
  .object({
    name: z.string(),
    state: z.enum(['ready', 'gone', 'lost']),
    takes: tags,
    gives: tags,
    hello: wholeNumber,
    lastSeen: time,
    silentMs: wholeNumber,
    load: wholeNumber.optional(),
    knowsRuns: z.boolean().optional(),
  })
  .meta({ id: 'Agent' })

const work = z.object({
  group: z.string(),
  run: wholeNumber.optional(),
  event: z.enum(workEvents),
  batch: wholeNumber.optional(),
  jobs: indexes.optional(),
  claim: wholeNumber.optional(),
  definition: groupDefinition.optional(),
  start: wholeNumber.optional(),
  member: z.string().optional(),
  key: z.string().optional(),
  leaseMs: wholeNumber.optional(),
  timeoutMs: wholeNumber.optional(),
  error: failure.optional(),
  version: z.string().optional(),
  cache: z.object({ keys: tags, replies: indexes, cachedFrom: wholeNumber.optional() }).optional(),
  attempt: wholeNumber.optional(),
  delayMs: wholeNumber.optional(),
})

export const message = z
  .object({
    index: wholeNumber,
    source: z.string(),
    by: z.string().optional().describe('The name of the token that wrote it.'),
    timeSent: time.optional(),
    timeRecv: time,
    key: z.string().optional(),
    replyingTo: indexes,
    depth: wholeNumber,
    job: z
      .object({
        group: z.string(),
        id: wholeNumber,
        version: z.string().optional(),
        cachedFrom: wholeNumber.optional(),
      })
      .optional(),
    run: wholeNumber.optional(),
    report: z.object({ group: z.string(), id: wholeNumber, attempt: wholeNumber }).optional(),
    traceparent: z.string().optional(),
    post: z
      .object({
        tags,
        metadata: payload.optional(),
        data: payload.optional(),
        ttlMs: wholeNumber.optional(),
        priority: z.int().optional(),
        delayMs: wholeNumber.optional(),
      })
      .optional(),
    log: z.object({ severity: z.enum(severities), message: z.string() }).optional(),
    hello: z
      .object({ spec: agentSpec.optional(), isRunner: z.boolean().optional(), knowsRuns: z.boolean().optional() })
      .optional(),
    goodbye: empty.optional(),
    ping: empty.optional(),
    halt: empty.optional(),
    haltAndCatchFire: empty.optional(),
    createAgent: z.object({ spec: agentSpec, runner: z.string(), requestedRunner: z.string().optional() }).optional(),
    stopAgent: empty.optional(),
    variable: variable.optional(),
    work: work.optional(),
  })
  .meta({ id: 'Message', description: 'Has exactly one kind: post, or one of the fields after it.' })

export const messages = z.array(message)
