// Jobs and their errors, in words.

import { formatCount } from '../../display/amounts.ts'
import { type JobCounts, type JobInfo, jobStates } from '../../proto/work.ts'
import type { Failure } from '../../proto/work-events.ts'

/** The states in which a job has come to rest without a result. */
export const troubledStates = ['failed', 'expired', 'incomplete'] as const

/** Such as "3 waiting, 12 done". */
export function describeCounts(counts: JobCounts): string {
  const states = jobStates.filter((state) => counts[state] > 0)
  return states.map((state) => `${counts[state]} ${state}`).join(', ') || 'none'
}

/** Why the job is in its state, if there is anything to say. */
export function describeJob({ state, error, attempts, member, missing }: JobInfo): string {
  if (state === 'expired') return 'its ttl passed before it started'
  if (Array.isArray(missing)) return `it lacks ${missing.join(', ')}`
  if (missing !== undefined) return `it lacks ${formatCount(missing, 'input')}`
  if (member) return `held by ${member}`
  return error ? `${describeFailure(error)} (after ${formatCount(attempts, 'attempt')})` : ''
}

/** An error, and those of its causes that it does not quote already. */
export function describeFailure(failure: Failure): string {
  let text = failure.message
  for (let { cause } = failure; cause; cause = cause.cause) {
    if (!text.includes(cause.message)) text += `; caused by: ${cause.message}`
  }
  return text
}
