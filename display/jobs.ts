// Jobs and their errors, in words.

import {
  type IgnoreReason,
  type JobCounts,
  type JobInfo,
  type JobState,
  jobStates,
  type PartCounts,
  type Progress,
  type WaitReason,
} from '../proto/work.ts'
import { type Failure, failureCodes } from '../proto/work-events.ts'
import { formatCount, formatDuration } from './amounts.ts'

/** The states in which a job has come to rest without a result. */
export const troubledStates = ['failed', 'expired', 'incomplete'] as const

export const ignoreReasonTexts: Record<IgnoreReason, string> = {
  no_set: 'no message above it matches the per of the group',
  extra: 'its set had such an input already, or enough',
  late: 'it came after its set was over',
  cancelled: 'it was cancelled, or its set was',
}

/** Whether any group has a job there. One that has only ignored inputs has none. */
export function hasJobs({ groups }: Progress): boolean {
  return groups.some((group) => jobStates.some((state) => group[state] > 0))
}

const parts: Partial<Record<JobState, keyof PartCounts>> = { failed: 'cancelled', expired: 'skipped', done: 'cached' }

/** Such as "3 waiting, 12 done". */
export function describeCounts(counts: JobCounts & PartCounts): string {
  const states = jobStates.filter((state) => counts[state] > 0)
  const partOf = (state: JobState): string => {
    const part = parts[state]
    return part && counts[part] ? ` (${counts[part]} ${part})` : ''
  }
  return states.map((state) => `${counts[state]} ${state}${partOf(state)}`).join(', ') || 'none'
}

const waitTexts: Record<WaitReason, string> = {
  delay: 'it is delayed',
  pause: 'its group is paused',
  person: 'it waits for a person',
  rate: 'its group has reached its rate',
  maxHeld: 'its group holds as many jobs as it may',
  turn: 'it waits for its turn',
  member: 'its group has no worker',
}

/** Why the job is in its state, if there is anything to say. */
export function describeJob(job: JobInfo): string {
  const { state, error, attempts, member, heldMs, missing, waitsFor, dueInMs } = job
  if (state === 'expired') return error ? 'a newer job took its place' : 'its ttl passed before it started'
  if (Array.isArray(missing)) return `it lacks ${missing.join(', ')}`
  if (missing !== undefined) return `it lacks ${formatCount(missing, 'input')}`
  if (error && attempts === 1 && error.code === failureCodes.batchFailed) return error.message
  if (error?.code === failureCodes.cancelled) return `cancelled: ${error.message}`
  const failure = error && `${describeFailure(error)} (after ${formatCount(attempts, 'attempt')})`
  const holding = `held${member ? ` by ${member}` : ''}${heldMs === undefined ? '' : ` for ${formatDuration(heldMs)}`}`
  const wait = waitsFor && waitTexts[waitsFor] + (dueInMs ? `, for ${formatDuration(dueInMs + 999)} more` : '')
  return [state === 'held' ? holding : wait, failure].filter(Boolean).join('; ')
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
