// Jobs and their errors, in words.

import { formatCount, formatDuration } from '../../display/amounts.ts'
import { type JobCounts, type JobInfo, type JobState, jobStates, type PartCounts } from '../../proto/work.ts'
import { type Failure, failureCodes } from '../../proto/work-events.ts'

/** The states in which a job has come to rest without a result. */
export const troubledStates = ['failed', 'expired', 'incomplete'] as const

/** Such as "3 waiting, 12 done". */
export function describeCounts(counts: JobCounts & PartCounts): string {
  const states = jobStates.filter((state) => counts[state] > 0)
  const partOf = (state: JobState): string => {
    const part = state === 'failed' ? 'cancelled' : state === 'expired' ? 'skipped' : undefined
    return part && counts[part] ? ` (${counts[part]} ${part})` : ''
  }
  return states.map((state) => `${counts[state]} ${state}${partOf(state)}`).join(', ') || 'none'
}

/** Why the job is in its state, if there is anything to say. */
export function describeJob({ state, error, attempts, member, heldMs, missing }: JobInfo): string {
  if (state === 'expired') return error ? 'a newer job took its place' : 'its ttl passed before it started'
  if (Array.isArray(missing)) return `it lacks ${missing.join(', ')}`
  if (missing !== undefined) return `it lacks ${formatCount(missing, 'input')}`
  if (state === 'held')
    return `held${member ? ` by ${member}` : ''}${heldMs === undefined ? '' : ` for ${formatDuration(heldMs)}`}`
  if (error?.code === failureCodes.cancelled) return `cancelled: ${error.message}`
  return error ? `${describeFailure(error)} (after ${formatCount(attempts, 'attempt')})` : ''
}

/** An error, and those of its causes that it does not quote already. */
export function describeFailure(failure: Failure): string {
  const { name, message, errors = [] } = failure
  let text = name && name !== 'Error' && name !== message ? `${name}: ${message}` : message
  if (errors.length > 0) text += ` [${errors.map(describeFailure).join('; ')}]`
  for (let { cause } = failure; cause; cause = cause.cause) {
    if (!text.includes(cause.message)) text += `; caused by: ${cause.message}`
  }
  return text
}
