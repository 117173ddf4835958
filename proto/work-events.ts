// Work groups, as they appear on the log.

export const workEvents = [
  'declared',
  'deleted',
  'claimed',
  'done',
  /** Given back, without counting as an attempt. */
  'released',
  /** An attempt failed, and there will be another. */
  'postponed',
  'failed',
  /** The post's `ttlMs` passed before the job started. */
  'expired',
  'retried',
] as const
export type WorkEvent = (typeof workEvents)[number]

export interface Work {
  group: string
  event: WorkEvent
  jobs: number[]
  claim?: number
  definition?: string
  start?: number
  member?: string
  key?: string
  leaseMs?: number
  error?: Failure
  attempt?: number
  delayMs?: number
}

export interface JobName {
  group: string
  /** The index of the job's post, or for a join or a gather of its `per` message. */
  id: number
}

export interface Failure {
  message: string
  code?: string
  /** When the failure is that of a request to another group: that group. */
  group?: string
  cause?: Failure
}

/** The codes of the failures that the board itself records. */
export const failureCodes = {
  leaseExpired: 'lease_expired',
  invalidCount: 'invalid_count',
  expired: 'expired',
} as const
