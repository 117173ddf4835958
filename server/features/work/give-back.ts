// The ways in which a held job goes back to its group without being done.

import { limits } from '../../../proto/limits.ts'
import type { Completion } from '../../../proto/work.ts'
import { type Failure, failureCodes } from '../../../proto/work-events.ts'
import { claimName } from './claims.ts'
import type { WorkContext } from './context.ts'
import { addEndings, failure } from './endings.ts'
import { endingOf, holderOf, whyNotHeld } from './not-held.ts'
import { addWork, planFor } from './plan.ts'

/** Counts an attempt. The job waits for another, unless that was its last. */
export function fail(
  { log, committer, groups }: WorkContext,
  held: Completion,
  error: Failure,
): Promise<{ willRetry: boolean }> {
  return committer.submit(async (draft) => {
    const holder = holderOf(groups, draft, held)
    if (holder) {
      const ending = failure(groups.named(held.group), held.job, bounded(error), holder)
      await addEndings(draft, [ending])
      return { willRetry: ending.work.event === 'postponed' }
    }
    const { event, errorCode } = (await endingOf(groups, draft, held)) ?? {}
    if ((event === 'postponed' || event === 'failed') && errorCode !== failureCodes.leaseExpired) {
      return { willRetry: event === 'postponed' }
    }
    throw await whyNotHeld(log, held.group, held.claim, held.job)
  })
}

export interface ReleaseRequest {
  claim?: number
  /** With `key`, names a claim whose answer never arrived. */
  member?: string
  key?: string
  /** The default is all that the claim holds. */
  jobs?: number[]
}

/** Makes jobs wait again at once, without counting an attempt. Returns those that were still held. */
export function release(
  { log, committer, groups }: WorkContext,
  name: string,
  request: ReleaseRequest,
): Promise<number[]> {
  const { claim, jobs: only } = request
  return committer.submit(async (draft) => {
    const { claims } = groups.named(name)
    const holder = (claim === undefined ? undefined : claims.get(claim)) ?? claims.named(claimName(request))
    if (!holder) {
      const reason = claim === undefined ? undefined : await whyNotHeld(log, name, claim)
      if (reason?.code === 'unknown_claim') throw reason
      return []
    }
    const { steps } = planFor(draft, name)
    const jobs = [...holder.jobs].filter((job) => !steps.has(job) && (only?.includes(job) ?? true))
    if (jobs.length > 0) addWork(draft, { group: name, event: 'released', jobs, claim: holder.index }, holder)
    return jobs
  })
}

function bounded({ message, code, group, cause }: Failure, causes: number = limits.failureCauses): Failure {
  const cut = (text: string | undefined, most: number): string | undefined => text?.slice(0, most).toWellFormed()
  return {
    message: cut(message, limits.failureChars)!,
    code: cut(code, limits.nameBytes),
    group: cut(group, limits.nameBytes),
    cause: cause && causes > 0 ? bounded(cause, causes - 1) : undefined,
  }
}
