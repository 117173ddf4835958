// A window onto the log, newest first, which slides to where the reader is.

import { type Signal, signal } from '@preact/signals'
import { isPassing } from '../../proto/errors.ts'
import type { Filter } from '../../proto/filter.ts'
import { kinds } from '../../proto/message.ts'
import { extent } from '../board/follow.ts'
import { type Page, pageOf } from '../board/pages.ts'
import { agent } from '../board/session.ts'
import { type Summary, summarise } from '../board/summary.ts'
import { isFollowing, type TimelineQuery } from '../place.ts'

/** Where the reader is. */
export interface Position {
  rowsAbove: number
  rowsBelow: number
}

/** The rows are all the matches from `start` up to `end`. A `start` of 0 means that there are no older ones. */
export interface Stretch {
  rows: Summary[]
  start: number
  end: number
}

const pageRows = 100
const mostRows = 1000
/** More is read when fewer rows than this are left beyond an edge of the screen. */
const marginRows = 30

const usualKinds = kinds.filter((kind) => kind !== 'ping' && kind !== 'work')

export function filterOf({ tags, notTags, source, replyingTo, under, run, all }: TimelineQuery): Filter {
  return { tags, notTags, source, replyingTo, under, run, kinds: all ? [] : usualKinds }
}

export class Feed {
  readonly stretch: Signal<Stretch>
  readonly error = signal<unknown>(undefined)
  #isReading = false
  readonly #filter: Filter
  readonly #stop = new AbortController()

  constructor(filter: Filter, at = Number.POSITIVE_INFINITY) {
    const { first, len } = extent.peek()!
    const end = Math.min(Math.max(at, first) + 1, len)
    this.#filter = filter
    this.stretch = signal({ rows: [], start: end, end })
  }

  /** Reads one page if the reader needs it. Call it again whenever the stretch, the position or the log changes. */
  async fill({ rowsAbove, rowsBelow }: Position): Promise<void> {
    const held = this.stretch.peek()
    const needsOlder = rowsBelow < marginRows && held.start > 0
    const needsNewer = rowsAbove < marginRows && held.end < extent.peek()!.len
    if (this.#isReading || !(needsOlder || needsNewer)) return
    this.#isReading = true
    // A new stretch causes another call of `fill`. The flag is cleared in the same turn, so that call does not return
    // early.
    try {
      this.stretch.value = await (needsOlder ? this.#withOlder(held) : this.#withNewer(held))
      this.error.value = undefined
    } catch (error) {
      if (!isPassing(error)) this.error.value = error
    }
    this.#isReading = false
  }

  close(): void {
    this.#stop.abort()
  }

  async #withOlder(held: Stretch): Promise<Stretch> {
    const { messages, more } = await this.#read(undefined, held.start, 'desc')
    const rows = [...held.rows, ...messages.map(summarise)]
    const end = rows.length > mostRows ? rows.at(-mostRows)!.index + 1 : held.end
    return { rows: rows.slice(-mostRows), start: more ? messages.at(-1)!.index : 0, end }
  }

  /** A live reader gets the newest page. If more than that has come, the window jumps, and scrolling finds the rest. */
  async #withNewer(held: Stretch): Promise<Stretch> {
    const isLive = isFollowing()
    const { len, first } = extent.peek()!
    const { messages, more } = await this.#read(Math.max(held.end, first), len, isLive ? 'desc' : 'asc')
    // The reader has paused meanwhile, and a jump would take away the rows that they stopped to look at.
    if (isLive && !isFollowing()) return { ...held }
    const newer = (isLive ? messages : messages.reverse()).map(summarise)
    if (isLive && more) return { rows: newer, start: newer.at(-1)!.index, end: len }
    const rows = [...newer, ...held.rows]
    const start = rows.length > mostRows ? rows[mostRows - 1]!.index : held.start
    return { rows: rows.slice(0, mostRows), start, end: more ? newer[0]!.index + 1 : len }
  }

  #read(start: number | undefined, end: number, order: 'asc' | 'desc'): Promise<Page> {
    return pageOf(pageRows, (limit) =>
      agent().slice(start, end, { filter: this.#filter, order, limit, signal: this.#stop.signal }),
    )
  }
}
