// The types of stored.proto that concern work groups, batches and runs.
import type { RunSettings, RunState } from '../../proto/runs.ts'
import type { IgnoreReason, JobCounts, PartCounts, WithoutResult } from '../../proto/work.ts'
import type { Failure } from '../../proto/work-events.ts'

export interface Admission {
  group: string
  jobs: number[]
  arrivals: Arrival[]
  deadlines: Deadline[]
  cursor?: number
  terms: Terms[]
  delays: Delay[]
}

interface Terms {
  job: number
  run?: number
  priority?: number
  lane?: string
}

export interface Delay {
  post: number
  since: number
  delayMs: number
}

export interface Arrival {
  job: number
  input?: number
  slots: number[]
  count?: number
  flaw?: string
  run?: number
  sharedPers?: number[]
  isShared?: boolean
  ignored?: IgnoreReason
}

export interface Fill {
  group: string
  job: number
  withoutResult: WithoutResult
  withoutReply: number
  flaw?: string
}

export interface Ordering {
  group: string
  job: number
  inputs: number[]
}

export const batchStates = ['open', 'closed', 'failed', 'abandoned'] as const

export interface SavedBatch {
  id: number
  run?: number
  leaseMs: number
  state: (typeof batchStates)[number]
  error?: Failure
  claim?: number
  job?: number
}

export interface SharedInput {
  slot: number
  per: number
  input: number
  delay?: Delay
  deadline?: Deadline
}

export interface Deadline {
  job: number
  since: number
  ttlMs: number
}

export interface Renewal {
  group: string
  claim: number
}

export interface SavedGroup {
  name: string
  definition: string
  start: number
  declaredAt: number
  cursor?: number
  jobs: { state: string; ids: Uint8Array }[]
  details: JobDetail[]
  claims: SavedClaim[]
  doneBefore: number
  parts: { state: string; ids: Uint8Array }[]
  runCounts: (Counts & JobTimes & { run: number })[]
  isPaused?: boolean
  pauseFrom?: number
  pauseMs?: number
  starts: number[]
  sharedInputs: SharedInput[]
}

export interface JobTimes {
  waitingMs: number
  heldMs: number
  timedAt: number
}

export type Counts = JobCounts & Required<PartCounts>

/** What is known of a job beyond its state. A plain job without terms that has never failed needs none. */
export interface JobDetail extends Terms {
  /** The attempts that have failed. */
  attempts: number
  /** One of them ended with its lease, so its member may have died. */
  lapsed: boolean
  inputs: number[]
  slots: number[]
  count?: number
  flaw?: string
  delayMs?: number
  deadline?: Deadline
  failure?: number
  delayFrom?: number
  lastReport?: number
  sharedPers?: number[]
  withoutResult?: WithoutResult
  withoutReply?: number
  cacheKey?: string
}

export interface SavedClaim {
  index: number
  source: string
  member: string
  key: string
  leaseMs: number
  jobs: number[]
  time?: number
  timeoutMs?: number
  version?: string
}

export interface Beginning {
  run: number
  settings: RunSettings
  endsWhenSettled?: boolean
}

export interface Marking {
  run?: number
  marks: Uint8Array
}

export interface SavedRun {
  id: number
  source: string
  tags: string[]
  priority: number
  startTime: number
  settings: RunSettings
  state: RunState
  end?: number
  endTime?: number
  reason?: string
  last: number
  lastSeen: number
  marks?: Uint8Array
  launches: { index: number; name: string }[]
  endsWhenSettled?: boolean
}
