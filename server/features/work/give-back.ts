// The ways in which a held job goes back to its group without being done.
import { limits } from '../../../proto/limits.ts'
import type { Completion } from '../../../proto/work.ts'
import { type Failure, failureCodes, type Work } from '../../../proto/work-events.ts'
import { depthOf, findDepths } from '../../log/depth.ts'
import type { Draft } from '../../log/draft.ts'
import type { WorkContext } from './context.ts'
import type { Group, HeldClaim } from './group.ts'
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
      const event = await addFailure(draft, groups.named(held.group), held.job, bounded(error), holder)
      return { willRetry: event === 'postponed' }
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
  const { claim, member = '', key, jobs: only } = request
  return committer.submit(async (draft) => {
    const group = groups.named(name)
    const holder = [...group.claims.values()].find(
      (one) => one.index === claim || (key && one.key === key && one.member === member),
    )
    if (!holder) {
      const reason = claim === undefined ? undefined : await whyNotHeld(log, name, claim)
      if (reason?.code === 'unknown_claim') throw reason
      return []
    }
    const { steps } = planFor(draft, group)
    const jobs = [...holder.jobs].filter((job) => !steps.has(job) && (only?.includes(job) ?? true))
    if (jobs.length > 0) addWork(draft, { group: name, event: 'released', jobs, claim: holder.index }, holder)
    return jobs
  })
}

/** The message replies to the job's inputs, so the failure shows in their traces. Without a holder it is final. */
export async function addFailure(
  draft: Draft,
  group: Group,
  job: number,
  error: Failure,
  holder?: HeldClaim,
): Promise<Work['event']> {
  const attempt = (group.details.get(job)?.attempts ?? 0) + 1
  const event = holder && attempt < group.definition.maxAttempts ? 'postponed' : 'failed'
  const delayMs = event === 'postponed' ? backoffMs(attempt) : undefined
  const parents = { replyingTo: [...new Set(group.parentsOf(job))] }
  const depth = depthOf(draft, parents, await findDepths(draft, [parents]))
  const work: Work = { group: group.name, event, jobs: [job], claim: holder?.index, error, attempt, delayMs }
  addWork(draft, work, { ...parents, depth, source: holder?.source })
  return event
}

/** 100 ms, doubling up to 30 s, less up to a quarter so that jobs which failed together come back apart. */
function backoffMs(attempt: number): number {
  return Math.round(Math.min(30_000, 50 * 2 ** attempt) * (1 - Math.random() / 4))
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
