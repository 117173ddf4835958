// The life of a job. Every change of its state is a row here.
import { quote } from '../../../proto/errors.ts'
import type { JobState } from '../../../proto/work.ts'
import type { WorkEvent } from '../../../proto/work-events.ts'
import { needsUpgrade } from '../../backends/format.ts'

/** The events of `work` messages that concern jobs, and not a group as a whole. */
export type JobEvent = Exclude<WorkEvent, 'declared' | 'deleted'>

/** These are no messages. They follow from the admissions that a commit notes. */
type AdmissionEvent = 'admitted' | 'begun' | 'filled'

export interface Transition {
  /** The states in which the event can happen. None means that it makes the job. */
  from: readonly JobState[]
  to: JobState
}

const transitions: Record<JobEvent | AdmissionEvent, Transition> = {
  admitted: { from: [], to: 'waiting' },
  begun: { from: [], to: 'incomplete' },
  filled: { from: ['incomplete'], to: 'waiting' },
  claimed: { from: ['waiting'], to: 'held' },
  done: { from: ['held'], to: 'done' },
  released: { from: ['held'], to: 'waiting' },
  postponed: { from: ['held'], to: 'waiting' },
  // A gather without a usable count fails without being run.
  failed: { from: ['held', 'waiting'], to: 'failed' },
  expired: { from: ['waiting'], to: 'expired' },
  retried: { from: ['failed'], to: 'waiting' },
}

export type TransitionEvent = keyof typeof transitions

export function transitionOf(event: TransitionEvent): Transition {
  if (!Object.hasOwn(transitions, event)) throw needsUpgrade('The log', `the work event ${quote(event)}`)
  return transitions[event]
}

/** A message has settled when no job at or below it is in one of these. */
export const unfinishedStates = ['waiting', 'held'] as const
