import type { From, Page } from '../../proto/bodies.ts'
import { SlateboardError } from '../../proto/errors.ts'
import type { Filter } from '../../proto/filter.ts'
import { KiB, longestTimerMs } from '../../proto/limits.ts'
import { yieldToEventLoop } from '../base/event-loop.ts'
import type { Entry } from '../log/entry.ts'
import type { Log } from '../log/log.ts'
import type { Waiter } from '../log/waiters.ts'
import type { Queries } from './queries.ts'
import type { Selection } from './selection.ts'

export interface SubscribeQuery {
  /** Any may match. None at all matches everything. */
  filters?: readonly Filter[]
  from?: From
}

/** A subscriber's place in the log. It holds no messages, so one that is not read from costs nothing. */
export interface Cursor {
  /** The next index that it will look at. */
  readonly position: number
  /** How many messages it has yet to look at. */
  readonly lag: number
  /**
   * The next matches, waiting up to `waitMs` for some. A page is empty when that time has passed or the cursor has been
   * closed, and may be while `more` is true, to show progress through a long stretch without a match.
   */
  next(waitMs?: number): Promise<Page<Entry>>
  /** Ends a wait that is under way. */
  close(): void
}

const pageMessages = 1024
const pageBytes = 256 * KiB

export class LogCursor implements Cursor, Waiter {
  readonly keys: string[] | undefined
  position: number
  readonly #log: Log
  readonly #selection: Selection
  /** For a cursor from `now`: the index before which all is history. */
  readonly #historyEnd: (() => number) | undefined
  #closed = false
  #resume: (() => void) | undefined

  constructor(queries: Queries, { filters, from = 'now' }: SubscribeQuery, historyEnd: () => number) {
    this.#log = queries.log
    this.#selection = queries.select(filters)
    this.keys = this.#selection.wakeKeys
    this.position = startOf(queries.log, from)
    this.#historyEnd = from === 'now' ? historyEnd : undefined
  }

  get lag(): number {
    // One that sleeps has been passed only by messages that it does not want.
    return this.#resume ? 0 : this.#log.len - this.position
  }

  async next(waitMs = 0): Promise<Page<Entry>> {
    const log = this.#log
    const giveUpAt = performance.now() + waitMs
    while (!this.#closed) {
      log.checkOpen()
      if (this.#historyEnd) this.position = Math.max(this.position, this.#historyEnd())
      if (this.position < log.first) throw log.gone(this.position)
      if (this.position < log.len) {
        const { entries, rest } = await this.#selection.step(
          { start: this.position, end: log.len },
          pageMessages,
          pageBytes,
        )
        this.position = rest.start
        if (rest.start < rest.end) await yieldToEventLoop()
        if (entries.length > 0 || rest.start < rest.end)
          return { messages: entries, more: rest.start < rest.end, next: rest.start }
      }
      const leftMs = giveUpAt - performance.now()
      if (leftMs <= 0) break
      if (!this.#selection.isCurrent) await this.#selection.prepare(log.len)
      else if (this.position === log.len && !this.#closed) await this.#sleep(Math.min(leftMs, longestTimerMs))
    }
    return { messages: [], more: false, next: this.position }
  }

  close(): void {
    this.#closed = true
    this.#log.waiters.remove(this)
    this.wake()
  }

  wake(skipTo?: number): void {
    if (skipTo !== undefined) this.position = skipTo
    this.#resume?.()
  }

  #sleep(ms: number): Promise<void> {
    const { waiters } = this.#log
    const stopWatching = this.#selection.watch()
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        waiters.remove(this)
        this.wake(this.#log.len)
      }, ms)
      this.#resume = () => {
        clearTimeout(timer)
        stopWatching?.()
        this.#resume = undefined
        resolve()
      }
      waiters.add(this)
    })
  }
}

/** The index at which `from` starts. */
export function startOf(log: Log, from: From): number {
  const { first, len } = log
  if (from === 'now') return len
  if (from === 'first') return first
  if (!Number.isSafeInteger(from))
    throw new SlateboardError('invalid_cursor', 'from must be an index, "first" or "now".')
  if (from < 0) return Math.max(first, len + from)
  if (from > len)
    throw new SlateboardError('cursor_ahead', `The cursor is at ${from}, but the log has only ${len} messages.`)
  if (from < first) throw log.gone(from)
  return from
}
