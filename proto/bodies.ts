// The requests and answers of slateboard.proto.
import type { BatchSettings } from './batches.ts'
import type { Problem } from './errors.ts'
import type { Filter } from './filter.ts'
import type { Message, StoredMessage } from './message.ts'
import type { RunSettings } from './runs.ts'
import type { Assignment } from './variables.ts'
import type { Completion } from './work.ts'

/** Messages that land together or not at all. */
export interface Write {
  messages: Message[]
  unless?: Condition
  /** The messages, if there are any, are the replies of this job, which ends with them. */
  completes?: Completion
  /** The one message is a `variable`. */
  assigns?: Assignment
  /** Refuses the write unless a work group takes each of its messages. */
  needsGroup?: boolean
  /** The messages are posts that say how this job is going. */
  reports?: Completion
  /** The one message is a post, and the first of a new run. */
  begins?: RunSettings
  /** The one message is a post, and the first of a new batch. */
  opens?: BatchSettings
  /** The messages are posts of this open batch, and reply to its first. */
  batch?: number
}

/** Refuses a write if a match exists at index `since` or later. */
export interface Condition {
  filter?: Filter
  since?: number
}

/** Writes that succeed or fail each on their own, in order. */
export interface WriteRequest<W = Write> {
  writes: W[]
  sequence?: Sequence
}

export interface Sequence {
  writer: string
  number: number
  oldest: number
}

export interface WriteResponse {
  outcomes: Outcome[]
}

export interface Outcome {
  indexes: number[]
  duplicate?: boolean
  problem?: Problem
}

export interface Page<M = StoredMessage> {
  messages: M[]
  more: boolean
  next: number
  /** On the last page of a trace: the parents at which retention has cut it. */
  trimmed?: number[]
}

export interface Len {
  len: number
  first: number
  board: string
}

/** Where a subscription starts: an index (negative counts from the end), the oldest message kept, or the end. */
export type From = number | 'first' | 'now'

export const boardHeader = 'slateboard-board'
