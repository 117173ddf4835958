// Runs, as they appear in requests and answers.
import type { Progress } from './work.ts'

export interface RunSettings {
  /** Runners give the run's agents its address, so the groups that those declare are the run's own. */
  isolate?: boolean
  /** The run is given up when the source of its first message has written nothing in it for this long. */
  leaseMs?: number
  /** None of its jobs is taken from the cache. They still add to it. */
  fresh?: boolean
}

/** On the first message of a plan's run, whose data is `{plan, outputs, gives}`. */
export const planTag = 'run:plan'

export const runStates = ['open', 'ended', 'cancelled'] as const
export type RunState = (typeof runStates)[number]

/** A run, with the counts of all the jobs whose ids are in it. */
export interface RunInfo extends Progress {
  /** The index of its first message, whose source and tags follow. */
  id: number
  source: string
  tags: string[]
  state: RunState
  isolate: boolean
  start: string
  end?: string
  /** Why it was cancelled or given up. */
  reason?: string
  /** The names of the agents that were started in it, and have neither ended nor been told to stop. */
  agents: string[]
}

export interface Cancellation {
  /** How many jobs this call cancelled. */
  cancelled: number
  /** The run that the message begins, if it does. */
  run?: number
  /** The names of that run's agents: those that were told to stop, and those that only an admin could stop. */
  stopped: string[]
  running: string[]
}

/** The address of a run on the board at this URL, which may be another run's address. */
export function runAddress(url: string, run: number): string {
  return `${url.replace(/(\/runs\/\d+)?\/*$/, '')}/runs/${run}`
}
