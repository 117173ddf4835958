// The life of a job. Every change of its state is a row here.
import { quote } from '../../../proto/errors.ts'
import type { JobState } from '../../../proto/work.ts'
import type { JobEvent } from '../../../proto/work-events.ts'
import { needsUpgrade } from '../../backends/format.ts'

/**
 * These events have no `work` message. They follow from the admissions, fills and cancelled inputs that a commit notes.
 */
type NotedEvent = 'admitted' | 'begun' | 'filled' | 'unfilled'
/** On the log, this is a `done` whose replies are copies. */
type CacheEvent = 'cached'

export interface Transition {
  /** The states in which the event can happen. None means that it makes the job. */
  from: readonly JobState[]
  /** None means that the job is forgotten. */
  to?: JobState
}

const transitions: Record<JobEvent | NotedEvent | CacheEvent, Transition> = {
  admitted: { from: [], to: 'waiting' },
  begun: { from: [], to: 'incomplete' },
  filled: { from: ['incomplete'], to: 'waiting' },
  unfilled: { from: ['waiting'], to: 'incomplete' },
  claimed: { from: ['waiting'], to: 'held' },
  done: { from: ['held'], to: 'done' },
  cached: { from: ['waiting'], to: 'done' },
  released: { from: ['held'], to: 'waiting' },
  postponed: { from: ['held'], to: 'waiting' },
  // A job that is cancelled, or a gather with a flaw, fails without being run.
  failed: { from: ['held', 'waiting', 'incomplete'], to: 'failed' },
  expired: { from: ['waiting'], to: 'expired' },
  retried: { from: ['failed'], to: 'waiting' },
  dismissed: { from: ['failed'] },
}

export type TransitionEvent = keyof typeof transitions

export function transitionOf(event: TransitionEvent): Transition {
  if (!Object.hasOwn(transitions, event)) throw needsUpgrade('The log', `the work event ${quote(event)}`)
  return transitions[event]
}
