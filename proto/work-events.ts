// Work groups, runs and batches, as they appear on the log.

const groupEvents = ['declared', 'deleted', 'paused', 'resumed'] as const

const jobEvents = [
  'claimed',
  'done',
  /** Given back, without counting as an attempt. */
  'released',
  /** An attempt failed, and there will be another. */
  'postponed',
  'failed',
  /** The post's `ttlMs` passed before the job started, or a newer job took its place. */
  'expired',
  'retried',
  /** Failed jobs are forgotten. */
  'dismissed',
] as const
export type JobEvent = (typeof jobEvents)[number]

/** These name no group. A cancel without a `run` is of the message that it replies to. */
const runEvents = ['cancelled', 'ended'] as const

/** A batch can also be `failed` and `dismissed`. */
export const workEvents = [...groupEvents, ...jobEvents, ...runEvents, 'closed'] as const
export type WorkEvent = (typeof workEvents)[number]

export interface Work {
  group: string
  /** The run that owns the group, or that is cancelled or ended. */
  run?: number
  event: WorkEvent
  /** The batch that it is about. It then names no group. */
  batch?: number
  jobs: number[]
  claim?: number
  definition?: string
  start?: number
  member?: string
  key?: string
  leaseMs?: number
  timeoutMs?: number
  version?: string
  cache?: CacheUse
  error?: Failure
  attempt?: number
  delayMs?: number
}

interface CacheUse {
  /** The key of each job, or an empty string for one that cannot be cached. */
  keys: string[]
  /** With `done`, which then names one job and is an entry of the cache: the job's replies. */
  replies: number[]
  /** And if those are copies, the id of the job that did the work. */
  cachedFrom?: number
}

export interface JobName {
  group: string
  /** The index of the job's post, or for a join or a gather of its `per` message. */
  id: number
  /** That of the claim under which it was done. */
  version?: string
  /** On a copy from the cache: the id of the job that did the work. */
  cachedFrom?: number
}

/** Names the attempt that a report is about. */
export interface Report extends Pick<JobName, 'group' | 'id'> {
  attempt: number
}

export interface Failure {
  message: string
  code?: string
  /** When the failure is that of a request to another group: that group. */
  group?: string
  cause?: Failure
  /** The error's class. */
  name?: string
  stack?: string
  /** The parts of an error that stands for several. */
  errors?: Failure[]
}

/** The codes of the failures that the board itself records. */
export const failureCodes = {
  leaseExpired: 'lease_expired',
  jobTimeout: 'job_timeout',
  cancelled: 'cancelled',
  skipped: 'skipped',
  retryLater: 'retry_later',
  invalidCount: 'invalid_count',
  limitExceeded: 'limit_exceeded',
  batchFailed: 'batch_failed',
  expired: 'expired',
} as const
