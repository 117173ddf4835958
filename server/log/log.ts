import type { Logger } from 'pino'
import { hasCode, messageOf, SlateboardError } from '../../proto/errors.ts'
import { formatVersion } from '../../proto/format.ts'
import { MiB } from '../../proto/limits.ts'
import type { Message } from '../../proto/message.ts'
import type { Backend, Head, Span } from '../backends/backend.ts'
import { yieldToEventLoop } from '../base/event-loop.ts'
import { Health } from '../base/health.ts'
import { Entry } from './entry.ts'
import type { Commit, SavedState, Snapshot } from './stored.ts'
import { Tail, type TailSize } from './tail.ts'
import { Waiters } from './waiters.ts'

/** A commit that is in the backend, with its messages in each form that applying it needs. */
export interface Landed {
  commit: Commit
  entries: Entry[]
  messages: Message[]
  keys: Map<string, number[]>
}

/** The state that is folded from the log. It reads nothing but commits, so every server comes to the same state. */
export interface Fold {
  /** Returns the keys of the waiters whom the new state concerns. */
  apply(landed: Landed): string[]
  save(): SavedState
  restore(snapshot: Snapshot): void
}

const beforeAnyCommit: Commit = { number: 0, id: '', after: '', first: 0, count: 0, time: 0, totalBytes: 0 }

/** The log as far as this server has seen it. */
export class Log {
  readonly board: string
  readonly backend: Backend
  readonly tail: Tail
  readonly waiters = new Waiters()
  readonly logger: Logger
  readonly health: Health
  readonly #fold: Fold
  readonly #observers: ((landed: Landed) => void)[] = []
  readonly #restoreObservers: (() => void)[] = []
  #last = beforeAnyCommit
  #first = 0
  #ended: SlateboardError | undefined

  constructor(board: string, backend: Backend, tailSize: TailSize, fold: Fold, logger: Logger) {
    this.logger = logger
    this.health = new Health(logger)
    this.#fold = fold
    this.board = board
    this.backend = backend
    this.tail = new Tail(tailSize)
  }

  get last(): Commit {
    return this.#last
  }

  get len(): number {
    return this.#last.first + this.#last.count
  }

  /** The oldest index kept. */
  get first(): number {
    return this.backend.keepsHistory ? this.#first : this.tail.first
  }

  /** The backend's head. A backend that knows its log to be lost ends this one. */
  async readHead(): Promise<Head> {
    try {
      const head = await this.backend.head()
      this.health.mend('reads')
      return head
    } catch (error) {
      if (!this.isOpen) throw error
      if (hasCode(error, 'log_lost')) this.logger.fatal({ board: this.board }, this.end(error).message)
      else this.health.fail('reads', error)
      throw error
    }
  }

  /** Takes in the next commit, whichever server made it. */
  apply(landed: Landed): void {
    const { commit, entries, keys } = landed
    const wakeKeys = this.#changeState(() => this.#fold.apply(landed))
    if (commit.first !== this.len) this.tail.restartAt(commit.first)
    for (const entry of entries) this.tail.push(entry)
    this.#last = commit
    this.#first = commit.notes?.trimTo ?? this.#first
    this.waiters.wakeFor(keys.keys(), commit.first)
    this.waiters.wakeFor(wakeKeys, commit.first)
    for (const observer of this.#observers) observer(landed)
  }

  onApply(observer: (landed: Landed) => void): void {
    this.#observers.push(observer)
  }

  /** The observer hears of each jump to a snapshot, just before it. */
  onRestore(observer: () => void): void {
    this.#restoreObservers.push(observer)
  }

  /** The state as it is now. Later commits do not change what this gives. */
  snapshot(): Snapshot {
    this.checkOpen()
    const commit = { ...this.#last, notes: undefined }
    return { version: formatVersion, commit, first: this.#first, ...this.#fold.save() }
  }

  /** Jumps ahead to a snapshot. */
  restore(snapshot: Snapshot): void {
    for (const observer of this.#restoreObservers) observer()
    this.#changeState(() => this.#fold.restore(snapshot))
    this.#last = snapshot.commit
    this.#first = snapshot.first
    this.tail.restartAt(this.len)
    this.waiters.wakeAll()
  }

  /** The messages at these indexes: at least the first, and no more once they add up to `maxBytes`. */
  async read(indexes: number[], maxBytes: number): Promise<Entry[]> {
    const entries: Entry[] = []
    let size = 0
    for (const index of indexes) {
      const entry = this.tail.get(index)
      if (!entry || size >= maxBytes) break
      entries.push(entry)
      size += entry.size
    }
    if (entries.length > 0 || indexes.length === 0) return entries

    const stored = await this.backend.read(indexes, maxBytes)
    if (stored.length === 0) throw this.gone(indexes[0]!)
    return stored.map((bytes, i) => new Entry(indexes[i]!, bytes))
  }

  async entry(index: number): Promise<Entry> {
    return (await this.read([index], 1))[0]!
  }

  /** All the messages at these indexes, a few at a time. */
  async *readAll(indexes: number[], perRead = 1000): AsyncGenerator<Entry[]> {
    for (let done = 0; done < indexes.length; ) {
      const entries = await this.read(indexes.slice(done, done + perRead), 4 * MiB)
      done += entries.length
      yield entries
    }
  }

  /** All the indexes in a span under any of the keys, rising. */
  async findAll(keys: string[], { start, end }: Span): Promise<number[]> {
    const limit = 4096
    const found: number[] = []
    for (let from = start; keys.length > 0 && from < end; ) {
      const indexes = await this.backend.find(keys, { start: from, end }, limit)
      found.push(...indexes)
      from = indexes.length < limit ? end : indexes.at(-1)! + 1
      if (from < end) await yieldToEventLoop()
    }
    return found
  }

  /** From now on, all who use the log get this error. */
  end(reason: SlateboardError): SlateboardError {
    if (this.#ended) return this.#ended
    this.#ended = reason
    this.waiters.wakeAll()
    return reason
  }

  /**
   * Ends the log because this server cannot follow it any further. Clients are told `unavailable`, on which they move
   * on to another server.
   */
  stopFollowing(cause: unknown): SlateboardError {
    const detail = `This server has stopped after commit ${this.#last.number}. ${messageOf(cause)}`
    if (this.isOpen)
      this.logger.fatal({ board: this.board, err: cause instanceof SlateboardError ? undefined : cause }, detail)
    return this.end(new SlateboardError('unavailable', detail, { cause }))
  }

  get isOpen(): boolean {
    return !this.#ended
  }

  checkOpen(): void {
    if (this.#ended) throw this.#ended
  }

  /** The error for an index that is no longer kept. */
  gone(index: number): SlateboardError {
    const detail = this.backend.keepsHistory
      ? `Message ${index} has been trimmed. The oldest one kept is ${Math.max(this.first, index + 1)} or later.`
      : `The reader fell behind: this board stores nothing, and message ${index} has passed.`
    return new SlateboardError('trimmed', detail)
  }

  needHistory(what: string): void {
    if (this.backend.keepsHistory) return
    throw new SlateboardError('not_supported', `This board stores nothing, and ${what} needs history.`)
  }

  /** A fold that throws may have made half of a change, and such a state must be neither served nor saved. */
  #changeState<T>(change: () => T): T {
    this.checkOpen()
    try {
      return change()
    } catch (error) {
      throw this.stopFollowing(error)
    }
  }
}
