// The state shows only what is committed. This is what the changes in one draft need to know of each other.
import { codecs } from '../../../proto/codec.ts'
import { splitFullName } from '../../../proto/group-names.ts'
import { newMessage } from '../../../proto/message.ts'
import type { Failure, Work, WorkEvent } from '../../../proto/work-events.ts'
import type { Draft } from '../../log/draft.ts'
import type { HeldClaim } from './claims.ts'
import type { Walk } from './lineup.ts'
import type { Picked } from './scheduler.ts'

/** What a draft does to a job. It does at most one thing. */
export interface Step {
  event: WorkEvent
  claim?: number
  error?: Failure
  attempt?: number
  replies?: number[]
}

/** What a draft does in one group. */
export class Plan implements Picked {
  readonly steps = new Map<number, Step>()
  /** Its new claims, by `claimName`. */
  readonly claims = new Map<string | undefined, HeldClaim>()
  /** The gathers whose inputs it puts in another order. */
  readonly orders = new Map<number, number[]>()
  readonly renewed = new Set<number>()
  readonly done = new Map<HeldClaim, number[]>()
  readonly suspectHolders = new Set<string>()
  readonly lanes = new Set<string | undefined>()
  starts = 0
  pauses = false
  walk?: Walk

  has(job: number): boolean {
    return this.steps.has(job)
  }
}

class Plans extends Map<string, Plan> {}

export function planFor(draft: Draft, group: string): Plan {
  const plans = draft.part(Plans)
  if (!plans.has(group)) plans.set(group, new Plan())
  return plans.get(group)!
}

export interface Envelope {
  source?: string
  replyingTo?: number[]
  depth?: number
  /** The default is the run that owns the group. */
  run?: number
}

/** Adds a `work` message, and returns its index. `work.group` is the group's full name. */
export function addWork(draft: Draft, work: Work, envelope: Envelope = {}): number {
  if (work.event !== 'done') {
    const { steps } = planFor(draft, work.group)
    const step = { event: work.event, claim: work.claim, error: work.error, attempt: work.attempt }
    for (const job of work.jobs) steps.set(job, step)
  }
  const owner = splitFullName(work.group)
  const { source = '', replyingTo = [], depth = 0, run = owner.run } = envelope
  const message = newMessage({ source, replyingTo, work: owner.run === undefined ? work : { ...work, ...owner } })
  const body = codecs.message.encode(message)
  return draft.add(run === undefined ? message : { ...message, run }, body, depth)
}

/** One message tells of all the jobs of a claim that this draft completes, but for those that are entries of the cache. */
export function logDoneJobs(draft: Draft): void {
  for (const [group, { done }] of draft.part(Plans)) {
    for (const [{ index, source }, jobs] of done)
      addWork(draft, { group, event: 'done', jobs, claim: index }, { source })
  }
}
