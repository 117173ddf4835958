import { MiB } from '../../proto/limits.ts'
import { yieldToEventLoop } from '../base/event-loop.ts'
import type { Entry } from '../log/entry.ts'
import { IndexSet } from '../log/index-set.ts'
import type { Log } from '../log/log.ts'

/**
 * Goes through messages and their ancestors, newest first. A parent is older than its children, so in this order its
 * shortest distance is known by the time it is reached.
 */
export class AncestorWalk {
  /** The parents at which retention has cut the walk. */
  readonly trimmed = new Set<number>()
  readonly #log: Log
  readonly #hops: number
  readonly #ahead: IndexSet
  readonly #distances: Map<number, number>

  constructor(log: Log, from: number[], hops: number) {
    this.#log = log
    this.#hops = hops
    this.#ahead = new IndexSet(from)
    this.#distances = new Map(from.map((index) => [index, 0]))
  }

  /** How many indexes it holds. */
  get width(): number {
    return this.#ahead.size + this.trimmed.size
  }

  /** After a `break`, the next call begins with the entry that was given last. */
  async *entries(): AsyncGenerator<Entry> {
    const log = this.#log
    const ahead = this.#ahead
    const readAhead = new Map<number, Entry>()
    for (let index = ahead.last(); index !== undefined; index = ahead.last()) {
      if (index < log.first) {
        this.trimmed.add(index)
        this.#pass(index, [])
        continue
      }
      const entry = log.tail.get(index) ?? readAhead.get(index)
      if (entry) {
        yield entry
        readAhead.delete(index)
        this.#pass(index, entry.message.replyingTo)
      } else {
        if (readAhead.size > 512) readAhead.clear()
        const span = { start: log.first, end: index + 1, descending: true }
        const wanted = ahead.slice(span, 256).filter((other) => !readAhead.has(other))
        for (const read of await log.read(wanted, MiB)) readAhead.set(read.index, read)
      }
      const pause = yieldToEventLoop()
      if (pause) await pause
    }
  }

  #pass(index: number, parents: number[]): void {
    const distance = this.#distances.get(index)! + 1
    for (const parent of distance > this.#hops ? [] : parents) {
      if (this.#ahead.add(parent) || distance < this.#distances.get(parent)!) this.#distances.set(parent, distance)
    }
    this.#distances.delete(index)
    this.#ahead.delete(index)
  }
}
