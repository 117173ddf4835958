import { SlateboardError } from './errors.ts'

export const KiB = 1024
export const MiB = 1024 * KiB
export const GiB = 1024 * MiB

/** The limits that are the same on every board. */
export const limits = {
  tags: 64,
  /** A tag, a source, a key, a name or a media type. */
  nameBytes: 256,
  linkBytes: 4 * KiB,
  parents: 10_000,
  writeMessages: 1000,
  /** The replies with which one job ends. */
  replies: 10_000,
  /** The inputs of one gather of 'all'. */
  gatherInputs: 1_000_000,
  openBatches: 100_000,
  /** One commit with its lookup keys. It fits a MongoDB document. */
  commitBytes: 15 * MiB,
  /** A larger payload moves to the object store. */
  inlineBytes: 64 * KiB,
  jsonDepth: 200,
  /** The fields and list items of a body, outside payloads. Millions would take seconds to read before any other check. */
  bodyValues: 500_000,
  pageMessages: 10_000,
  filters: 64,
  waitMs: 300_000,
  /** The writes, requests and subscriptions under way on one socket. */
  socketCalls: 10_000,
  /** Past this much that its client has not read, a socket refuses reads. */
  socketUnreadBytes: 32 * MiB,
  /** The board's own groups, and apart from them each run's. */
  groups: 1000,
  openRuns: 100_000,
  /** A priority is from minus this to this. */
  priority: 2 ** 31 - 1,
  /** The `jobs` of a group's rate. The board remembers when each of so many started. */
  rateJobs: 100_000,
  /** The agents that presence remembers. Past this, the longest gone is dropped. */
  agents: 2000,
  /** The jobs in one claim. */
  claimJobs: 1000,
  /** The sets of one group that are begun and not full. Past this, the oldest is given up. */
  openSets: 1_000_000,
  /** The text of a job's error, its stack, and how many causes and parts it may have in all. */
  failureChars: 2000,
  stackChars: 4000,
  failureCauses: 16,
  variables: 100_000,
  /** The current values of all variables together, without what has moved to the object store. */
  variableBytes: 256 * MiB,
  /** How many requests one writer may have unanswered. */
  writerWindow: 64,
  /** The longest that a writer may go on retrying. The board remembers its requests for longer. */
  retryMs: 300_000,
} as const

/** The limits that each board can set. */
export interface Sizes {
  maxWriteBytes: number
  maxBodyBytes: number
  maxObjectBytes: number
  maxPageBytes: number
}

export const defaultSizes: Sizes = {
  maxWriteBytes: 8 * MiB,
  maxBodyBytes: 64 * MiB,
  maxObjectBytes: 16 * GiB,
  maxPageBytes: 8 * MiB,
}

/** What one server takes on at once. Past one of these it answers `overloaded`. */
export interface Capacity {
  /** Bounds the bodies that are arriving, and apart from them the writes that wait for a commit. */
  maxPendingBytes: number
  /** Streams, polls and a socket's subscriptions. */
  maxSubscribers: number
  /** Slices, claims and other requests with `waitMs`. */
  maxWaiting: number
  maxUploads: number
}

export const defaultCapacity: Capacity = {
  maxPendingBytes: 256 * MiB,
  maxSubscribers: 10_000,
  maxWaiting: 10_000,
  maxUploads: 256,
}

/** Node takes a longer timer for one of 1 ms. This is nearly 25 days. */
export const longestTimerMs = 2 ** 31 - 1

export const defaultRequestTimeoutMs = 30_000

/** Refuses `actual` if it is over `limit`. `what` names the unit, as in "tags on a post". */
export function checkLimit(actual: number, limit: number, what: string, advice?: string): void {
  if (actual > limit) {
    const detail = `The limit is ${limit} ${what}, and this has at least ${actual}.`
    throw new SlateboardError('limit_exceeded', advice ? `${detail} ${advice}` : detail)
  }
}
