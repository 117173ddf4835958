// The state shows only what is committed. This is what the changes in one draft need to know of each other.
import { codecs } from '../../../proto/codec.ts'
import { newMessage } from '../../../proto/message.ts'
import type { Work, WorkEvent } from '../../../proto/work-events.ts'
import type { Draft } from '../../log/draft.ts'
import type { HeldClaim } from './group.ts'

/** What a draft does to a job. It does at most one thing. */
export interface Step {
  event: WorkEvent
  claim?: number
  errorCode?: string
  replies?: number[]
}

export interface Plan {
  steps: Map<number, Step>
  claims: Omit<HeldClaim, 'lease'>[]
  done: Map<HeldClaim, number[]>
}

class Plans extends Map<string, Plan> {}

export function planFor(draft: Draft, { name }: { name: string }): Plan {
  const plans = draft.part(Plans)
  if (!plans.has(name)) plans.set(name, { steps: new Map(), claims: [], done: new Map() })
  return plans.get(name)!
}

export interface Envelope {
  source?: string
  replyingTo?: number[]
  depth?: number
}

/** Adds a `work` message, and returns its index. */
export function addWork(draft: Draft, work: Work, { source = '', replyingTo = [], depth = 0 }: Envelope = {}): number {
  if (work.event !== 'done') {
    const step = { event: work.event, claim: work.claim, errorCode: work.error?.code }
    for (const job of work.jobs) planFor(draft, { name: work.group }).steps.set(job, step)
  }
  const message = newMessage({ source, replyingTo, work })
  return draft.add(message, codecs.message.encode(message), depth)
}

/** One message tells of all the jobs of a claim that this draft completes. */
export function logDoneJobs(draft: Draft): void {
  for (const [group, { done }] of draft.part(Plans)) {
    for (const [{ index, source }, jobs] of done)
      addWork(draft, { group, event: 'done', jobs, claim: index }, { source })
  }
}
