// The messages that end a job, or an attempt at it, without a result. Each replies to the job's inputs, so it shows in
// their traces.
import { defaultBackoff } from '../../../proto/json/groups.ts'
import type { JobControls } from '../../../proto/work.ts'
import { type Failure, failureCodes, type Work } from '../../../proto/work-events.ts'
import { depthOf, findOldStamps } from '../../log/depth.ts'
import type { Draft } from '../../log/draft.ts'
import type { HeldClaim } from './claims.ts'
import type { Group } from './group.ts'
import { addWork } from './plan.ts'

export interface Ending {
  work: Work
  source?: string
  replyingTo: number[]
  run: number | undefined
}

/** Counts an attempt. It is final if it was the job's last, if no member held the job, or if the error is fatal. */
export function failure(group: Group, job: number, error: Failure, holder?: HeldClaim, isFatal = false): Ending {
  const attempt = group.attemptOf(job)
  const event = holder && !isFatal && attempt < group.definition.maxAttempts ? 'postponed' : 'failed'
  const delayMs = event === 'postponed' ? backoffMs(attempt, group.definition.backoff) : undefined
  return { ...endingOf(group, job, { event, claim: holder?.index, error, attempt, delayMs }), source: holder?.source }
}

export const skippedError: Failure = { code: failureCodes.skipped, message: 'A newer job took its place.' }

export function expiry(group: Group, job: number, error?: Failure): Ending {
  return endingOf(group, job, { event: 'expired', error })
}

function endingOf(group: Group, job: number, work: Omit<Work, 'group' | 'jobs'>): Ending {
  const replyingTo = [...new Set(group.parentsOf(job))]
  return { work: { group: group.name, jobs: [job], ...work }, replyingTo, run: group.runOf(job) }
}

export async function addEndings(draft: Draft, endings: Ending[]): Promise<void> {
  const old = await findOldStamps(draft, endings)
  const depths = endings.map((ending) => depthOf(draft, ending, old))
  for (const [i, { work, ...envelope }] of endings.entries()) addWork(draft, work, { ...envelope, depth: depths[i] })
}

/** A group's own delays are exact. The default ones are up to a quarter less, so jobs that failed together come back apart. */
function backoffMs(attempt: number, backoff: JobControls['backoff']): number {
  const { firstMs, maxMs } = { ...defaultBackoff, ...backoff }
  const delayMs = Math.min(maxMs, firstMs * 2 ** Math.min(attempt - 1, 53))
  return backoff ? delayMs : Math.round(delayMs * (1 - Math.random() / 4))
}
