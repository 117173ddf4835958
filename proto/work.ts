// Work groups, as they appear in requests and answers.

import type { Filter } from './filter.ts'
import type { StoredMessage } from './message.ts'
import type { Failure } from './work-events.ts'

export interface Completion {
  group: string
  job: number
  claim: number
}

/** Has exactly one of `filters`, `join` and `gather`. `F` is how a filter is written. */
export interface GroupDefinition<F = Filter> {
  /** A post that matches any of these is a job. */
  filters?: F[]
  join?: { per: F; inputs: Record<string, F> }
  gather?: { per: F; input: F; count: number | { tag: string } }
  /** Whether the group takes the posts with which it completed its own jobs. */
  ownReplies: boolean
  leaseMs: number
  maxAttempts: number
}

export interface Claim<M = StoredMessage> {
  /** Absent when there are no jobs. */
  claim?: number
  leaseMs: number
  jobs: Job<M>[]
}

export interface Job<M = StoredMessage> {
  id: number
  attempt: number
  inputs: number[]
  /** For a join, the name of each input. */
  names: string[]
  /** The inputs themselves, from the first, as far as they fit in the answer. */
  messages: M[]
}

export interface Answers<M = StoredMessage> {
  answers: Answer<M>[]
  pending: string[]
}

export interface Answer<M = StoredMessage> {
  group: string
  replies: M[]
  error?: Failure
}

export const jobStates = ['waiting', 'held', 'done', 'failed', 'expired', 'incomplete'] as const
export type JobState = (typeof jobStates)[number]

/** `waiting` includes the jobs that are due for a retry. `incomplete` counts sets that were begun and are not full. */
export type JobCounts = Record<JobState, number>

export interface GroupInfo extends GroupDefinition, JobCounts {
  name: string
  /** The first index that the group looked at. */
  start: number
  /** The index of the message that created it, which tells it from a later group of the same name. */
  declaredAt?: number
  /** It is still reading history for its jobs. */
  catchingUp: boolean
  /** Jobs are ready and nobody takes them, so the group has no member. */
  unattended: boolean
  /** The members that hold jobs. */
  members: string[]
  /** The oldest message that retention must keep for this group, if there is one. */
  keepsFrom?: number
}

export interface JobInfo {
  id: number
  state: JobState
  inputs: number[]
  /** The attempts that have failed. */
  attempts: number
  error?: Failure
  member?: string
  /** For an incomplete set: the names of the inputs that it lacks, or how many. */
  missing?: string[] | number
}

/** The jobs at or below one message. */
export interface Progress extends JobCounts {
  settled: boolean
  /** The length of the log for which this is exact. */
  asOf: number
  /** Every group that has a job there, or is still to look. */
  groups: (JobCounts & { name: string; unattended: boolean })[]
  /** The names of those that keep it from settling. */
  waitingFor: string[]
}
