import { SlateboardError } from '../../proto/errors.ts'
import type { Room } from '../base/room.ts'

/**
 * Where a log is stored. A backend knows nothing of tags, groups or subscribers: it keeps a chain of commits,
 * their messages and their lookup keys.
 *
 * It throws `storage_full` when an append certainly did not land for lack of room. Any other error leaves the
 * outcome open, and the board finds it out by sending the same batch again.
 */
export interface Backend {
  /** False if messages are only handed to whoever is listening. */
  readonly keepsHistory: boolean

  /**
   * For a store that is marked with its format, so that older versions refuse to open it: the mark that it had when it
   * was opened. The board calls `markFormat` once it has upgraded such a store.
   */
  readonly markedFormat?: number
  markFormat?(version: number): Promise<void>

  /** With this, new posts are refused early enough to leave room for finishing jobs. */
  room?(): Promise<Room | undefined>

  head(): Promise<Head>

  /** Appends, all or nothing, if the last commit is still `batch.after`. */
  append(batch: Batch): Promise<Appended>

  /**
   * The records of up to `limit` commits, starting at this number. None if that commit has been trimmed. It may stop
   * early, after at least one, so as to read little more than `maxBytes`.
   */
  commits(from: number, limit: number, maxBytes?: number): Promise<Uint8Array[]>

  /**
   * The messages at these indexes, in the order given. It stops before one that it does not have, and may stop after
   * the one that brings the total to `maxBytes`.
   */
  read(indexes: number[], maxBytes: number): Promise<Uint8Array[]>

  /** The first `limit` indexes in the span that are under any of the keys, each once, in the span's order. */
  find(keys: string[], span: Span, limit: number): Promise<number[]>

  /** Keeps this snapshot, all or nothing, unless it has one of a later commit. */
  saveSnapshot(commit: number, snapshot: Uint8Array): Promise<void>
  loadSnapshot(): Promise<Uint8Array | undefined>

  /** Removes the commits before this one, which begins at index `first`, with their messages and keys. */
  trim(commit: number, first: number): Promise<void>

  /** Gives the log another identity, if it still has the old one. */
  rename(oldBoard: string, newBoard: string): Promise<void>

  /** Calls back with the last commit's number soon after another process appends. Extra calls are fine. */
  watch(onAppend: (commit: number) => void): void

  close(): Promise<void>
}

export interface Head {
  /** The log's identity. Empty if the log is gone. */
  board: string
  /** The last commit's number and id: 0 and '' before the first. */
  commit: number
  id: string
  /** Messages before this index have been removed. */
  first: number
}

/** One commit. It may have no messages, when all that it says is in its record. */
export interface Batch {
  board: string
  number: number
  id: string
  /** The id of the commit before. */
  after: string
  /** The index of the first message. */
  first: number
  record: Uint8Array
  messages: Uint8Array[]
  /** For each lookup key, its indexes in rising order. A key has at most 200 bytes. */
  keys: Map<string, number[]>
  /** The commit leads to a removal, so a full backend should still find room for it. */
  makesRoom?: boolean
  /** It has no new post, only what jobs need, so a backend whose limit is soft should go past that. */
  finishesWork?: boolean
  /** If this batch loses its race: how long the other servers should wait for the next try. */
  nextTryMs?: number
}

export interface Appended {
  appended: boolean
  /** Another server lost a race earlier, and should go next. It may take this long to do so. */
  giveWayMs?: number
}

/** The indexes from `start` up to, but without, `end`. */
export interface Span {
  start: number
  end: number
  descending?: boolean
}

/** The store has answered that it will not do this, so nothing has landed. */
export class StoreRefusal extends SlateboardError {
  constructor(detail: string) {
    super('unavailable', detail)
  }
}
