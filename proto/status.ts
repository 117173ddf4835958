// What an operator needs to know of a board: the answer of GET /v1/status, and the source of the metrics.
import type { Failure } from './work-events.ts'

export interface BoardStatus {
  version: string
  board: string
  len: number
  first: number
  /** An import has begun and not finished, so the board takes no writes. */
  importing: boolean
  /** New posts are refused for lack of room. */
  full: boolean
  /** The stores that can say how much room they have. */
  room: StoreRoom[]
  /** On a board with retention: how many messages are kept although its limits would let them go. */
  heldBack?: number
  /** The oldest batch that is open. Like a group, it holds retention back. */
  oldestBatch?: number
  openRuns: number
  oldestRun?: { id: number; ageMs: number }
  lostAgents: { name: string; silentMs: number }[]
  /** The groups of the board and of its open runs, under their full names. */
  groups: GroupStatus[]
}

export interface StoreRoom {
  store: 'log' | 'objects'
  /** What is left for new posts. */
  freeBytes: number
  totalBytes?: number
}

export interface GroupStatus {
  name: string
  waiting: number
  held: number
  /** The cancelled are not among these. */
  failed: number
  /** The waiting and held jobs of which an attempt has failed. */
  retrying: number
  unattended: boolean
  paused: boolean
  manual: boolean
  /** Of the jobs that are not delayed, the one whose post is oldest. */
  oldestWaiting?: JobAge
  longestHeld?: JobAge
  /** Of the jobs that are being retried, the one with the most failed attempts. */
  worstRetrying?: JobError
  newestFailed?: JobError
  /** How many messages retention would remove, but for this group. */
  holdsBack?: number
}

interface JobAge {
  job: number
  ageMs: number
}

export interface JobError {
  job: number
  attempts: number
  error?: Failure
}
