// The ways in which a held job goes back to its group without being done.

import { invalid } from '../../../proto/errors.ts'
import { boundedFailure } from '../../../proto/failure.ts'
import { checkWholeNumber } from '../../../proto/names.ts'
import type { Completion } from '../../../proto/work.ts'
import { type Failure, failureCodes } from '../../../proto/work-events.ts'
import { claimName } from './claims.ts'
import type { WorkContext } from './context.ts'
import { addEndings, failure } from './endings.ts'
import { endingOf, holderOf, wasTakenAway, whyNotHeld } from './not-held.ts'
import { addWork, planFor } from './plan.ts'

/** Counts an attempt. The job waits for another, unless that was its last or the error is fatal. */
export function fail(
  { log, committer, groups }: WorkContext,
  held: Completion,
  error: Failure,
  { fatal = false } = {},
): Promise<{ willRetry: boolean }> {
  return committer.submit(async (draft) => {
    const holder = holderOf(groups, draft, held)
    if (holder) {
      const ending = failure(groups.named(held.group), held.job, boundedFailure(error), holder, fatal)
      await addEndings(draft, [ending])
      return { willRetry: ending.work.event === 'postponed' }
    }
    const ending = await endingOf(groups, draft, held)
    if ((ending?.event === 'postponed' || ending?.event === 'failed') && !wasTakenAway(ending)) {
      return { willRetry: ending.event === 'postponed' }
    }
    throw await whyNotHeld(log, held.group, held.claim, held.job, ending)
  })
}

export interface ReleaseRequest {
  claim?: number
  /** With `key`, names a claim whose answer never arrived. */
  member?: string
  key?: string
  /** The default is all that the claim holds. */
  jobs?: number[]
  /** The jobs are not to start again before this much time has passed. */
  afterMs?: number
  /** Nor is any other job of the group. */
  pauseGroup?: boolean
}

/** Makes jobs wait again, without counting an attempt. Returns those that were still held. */
export function release(
  { log, committer, groups }: WorkContext,
  name: string,
  request: ReleaseRequest,
): Promise<number[]> {
  const { claim, jobs: only, afterMs, pauseGroup } = request
  if (afterMs !== undefined) checkWholeNumber(afterMs, 'afterMs')
  else if (pauseGroup) throw invalid('pauseGroup needs afterMs, the length of the pause.')
  return committer.submit(async (draft) => {
    const { claims } = groups.named(name)
    const holder = (claim === undefined ? undefined : claims.get(claim)) ?? claims.named(claimName(request))
    if (!holder) {
      const reason = claim === undefined ? undefined : await whyNotHeld(log, name, claim)
      if (reason?.code === 'unknown_claim') throw reason
      return []
    }
    const plan = planFor(draft, name)
    const jobs = [...holder.jobs].filter((job) => !plan.has(job) && (only?.includes(job) ?? true))
    if (jobs.length === 0) return jobs
    const message = `The member asked to try again after ${afterMs} ms.`
    const later = afterMs === undefined ? {} : { delayMs: afterMs, error: { code: failureCodes.retryLater, message } }
    addWork(draft, { group: name, event: 'released', jobs, claim: holder.index, ...later }, holder)
    if (pauseGroup) {
      addWork(draft, { group: name, event: 'paused', jobs: [], delayMs: afterMs }, holder)
      plan.pauses = true
    }
    return jobs
  })
}
