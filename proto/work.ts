// Work groups, as they appear in requests and answers.

import type { Filter } from './filter.ts'
import type { StoredMessage } from './message.ts'
import type { Failure } from './work-events.ts'

export interface Completion {
  group: string
  job: number
  claim: number
}

export const jobOrders = ['oldest', 'fair', 'newest'] as const

/** What decides when a group's jobs start. The board enforces each, over all members and servers. */
export interface JobControls {
  /** The longest that one attempt may take. */
  timeoutMs?: number
  /** The delay before the second attempt, which doubles up to `maxMs`. */
  backoff?: { firstMs?: number; maxMs?: number }
  /** With `fair`, runs take turns. With `newest`, a new job makes the waiting ones expire. The default is `oldest`. */
  order?: (typeof jobOrders)[number]
  /** One job at a time, in the log's order: in the group, or for each value of a tag such as robot:left. */
  serial?: boolean | { tag: string }
  /** The most jobs that are held at once. */
  maxHeld?: number
  /** The most jobs that start in any span of `perMs`. */
  rate?: { jobs: number; perMs: number }
  /** The jobs wait for a person, who claims one by its id. */
  manual?: boolean
  /** Its failed jobs hold retention back until they are retried or dismissed. */
  keepFailed?: boolean
}

export const jobControls = [
  'timeoutMs',
  'backoff',
  'order',
  'serial',
  'maxHeld',
  'rate',
  'manual',
  'keepFailed',
] as const

/** `{ tag: 'total' }` reads it from a tag such as total:5. With `all`, the gather runs once the work below `per` is over. */
export type GatherCount = number | { tag: string } | 'all'

/** These go with each claim, and not with the group: in a rolling deploy, two versions work side by side. */
export interface CacheOptions {
  /** Is recorded on each reply, as `job.version`. */
  version?: string
  /** Completes a job with copies of the replies of an earlier one of the same version and inputs. It needs a version. */
  cache?: boolean
  /** Takes nothing from the cache, and still adds to it. */
  fresh?: boolean
}

/** Has exactly one of `filters`, `join` and `gather`. `F` is how a filter is written. */
export interface GroupDefinition<F = Filter> extends JobControls {
  /** A post that matches any of these is a job. */
  filters?: F[]
  /** An input with a `per` of its own is shared by the sets below that message. */
  join?: { per: F; inputs: Record<string, F & { per?: F }> }
  gather?: { per: F; input: F; count: GatherCount }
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
  /** The board takes the jobs away after this long. */
  timeoutMs?: number
}

/** What has become of a claim. */
export interface ClaimInfo {
  /** The jobs that it still holds. */
  jobs: number[]
  /** Those that the board has taken away. */
  lost: { job: number; error: Failure }[]
}

export interface Job<M = StoredMessage> {
  id: number
  attempt: number
  inputs: number[]
  /** For a join, the name of each input. */
  names: string[]
  /** The inputs themselves, from the first, as far as they fit in the answer. */
  messages: M[]
  /** The index of the newest report of an earlier attempt. */
  lastReport?: number
  /** These two are for a gather of 'all'. */
  withoutResult?: WithoutResult
  withoutReply?: number
}

/** The jobs at or below a gather's `per` message that came to rest without a result. */
export type WithoutResult = Pick<JobCounts, 'failed' | 'expired' | 'incomplete'>

/** Why a set did not take an input: there is no `per` message above it, the set has enough or is over, or a cancel. */
export const ignoreReasons = ['no_set', 'extra', 'late', 'cancelled'] as const
export type IgnoreReason = (typeof ignoreReasons)[number]

export interface IgnoredInput {
  index: number
  reason: IgnoreReason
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

/** A server of format 1 gives none of these. */
export interface PartCounts {
  /** Parts of `failed`, of `expired` and of `done`. */
  cancelled?: number
  skipped?: number
  cached?: number
  /** No jobs, but the inputs that no set took. */
  ignored?: number
}

export interface GroupInfo extends GroupDefinition, JobCounts, PartCounts {
  /** `'all'` is typed as if it had a `tag`, so that programs which take any count but a number for one still compile. */
  gather?: { per: Filter; input: Filter; count: number | { tag: string } | ('all' & { tag: never }) }
  name: string
  /** The run that owns it. */
  run?: number
  /** No job starts until it is resumed, or until the delay that a member asked for is over. */
  paused?: boolean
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
  /** Those that hold none, and are waiting for one at the server that answers. */
  idleMembers?: string[]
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
  /** For a held job: how long ago it was claimed. */
  heldMs?: number
  /** For an incomplete set: the names of the inputs that it lacks, or how many. */
  missing?: string[] | number
  /** For a waiting job: what keeps it from starting. */
  waitsFor?: WaitReason
  /** With a delay, a rate or a pause that ends by itself: the time until it does. */
  dueInMs?: number
  /** The index of its newest report. */
  lastReport?: number
}

/** With `turn` the group's members are busy, or other jobs of a serial group come first. With `member` it has none. */
export const waitReasons = ['delay', 'pause', 'person', 'rate', 'maxHeld', 'turn', 'member'] as const
export type WaitReason = (typeof waitReasons)[number]

/** One group's share of a progress. */
export interface GroupProgress extends JobCounts, PartCounts {
  name: string
  unattended: boolean
  /** These two are there only when they are true. */
  paused?: boolean
  manual?: boolean
  /** In a run: the time that its jobs have spent waiting, and held, added up over all of them. */
  waitingMs?: number
  heldMs?: number
}

/** A batch that is open, or has failed. */
export interface BatchInfo {
  /** The index of its first post. */
  id: number
  state: 'open' | 'failed'
  error?: Failure
}

/** The jobs at or below one message. */
export interface Progress extends JobCounts, PartCounts {
  settled: boolean
  /** The length of the log for which this is exact. */
  asOf: number
  /** Every group that has a job there, or is still to look. */
  groups: GroupProgress[]
  /** The names of those that keep it from settling. */
  waitingFor: string[]
  /** The first 100 of the batches there that are open or have failed, if there are any. A failed one is in `failed`. */
  batches?: BatchInfo[]
  /** Stands for all of this but `asOf`. A request that gives it as `after` waits for a change. */
  revision?: string
}
