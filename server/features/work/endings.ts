// The messages that end a job, or an attempt at it, without a result. Each replies to the job's inputs, so it shows in
// their traces.
import type { Failure, Work } from '../../../proto/work-events.ts'
import { depthOf, findDepths } from '../../log/depth.ts'
import type { Draft } from '../../log/draft.ts'
import type { HeldClaim } from './claims.ts'
import type { Group } from './group.ts'
import { addWork } from './plan.ts'

export interface Ending {
  work: Work
  source?: string
  replyingTo: number[]
}

/** Counts an attempt. It is final if it was the job's last, or if no member held the job. */
export function failure(group: Group, job: number, error: Failure, holder?: HeldClaim): Ending {
  const attempt = (group.details.get(job)?.attempts ?? 0) + 1
  const event = holder && attempt < group.definition.maxAttempts ? 'postponed' : 'failed'
  const delayMs = event === 'postponed' ? backoffMs(attempt) : undefined
  const work: Work = { group: group.name, event, jobs: [job], claim: holder?.index, error, attempt, delayMs }
  return { work, source: holder?.source, replyingTo: [...new Set(group.parentsOf(job))] }
}

export function expiry(group: Group, job: number): Ending {
  return { work: { group: group.name, event: 'expired', jobs: [job] }, replyingTo: [...new Set(group.parentsOf(job))] }
}

export async function addEndings(draft: Draft, endings: Ending[]): Promise<void> {
  const oldDepths = await findDepths(draft, endings)
  const depths = endings.map((ending) => depthOf(draft, ending, oldDepths))
  for (const [i, { work, source, replyingTo }] of endings.entries())
    addWork(draft, work, { source, replyingTo, depth: depths[i] })
}

/** 100 ms, doubling up to 30 s, less up to a quarter so that jobs which failed together come back apart. */
function backoffMs(attempt: number): number {
  return Math.round(Math.min(30_000, 50 * 2 ** attempt) * (1 - Math.random() / 4))
}
