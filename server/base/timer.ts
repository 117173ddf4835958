import { Heap } from './heap.ts'

/**
 * A span of time on this server's monotonic clock. The fold starts timers and never reads one: what follows from a
 * timer's end is a message on the log, so servers agree whatever their clocks say.
 */
export class Timer {
  readonly #endsAt: number

  constructor(ms: number) {
    this.#endsAt = performance.now() + ms
  }

  get leftMs(): number {
    return this.#endsAt - performance.now()
  }

  get isOver(): boolean {
    return this.leftMs <= 0
  }
}

/** What is left of a span that began at a time on the log. For a time before this server's, only the wall clock can tell. */
export function leftByWallClock(since: number, ms: number): number {
  return ms - Math.max(0, Date.now() - since)
}

/** Many such timers, each under a number. Finding those that are over costs nothing for those that are not. */
export class Timers {
  readonly #endsAt = new Heap<number, number>((a, b) => a - b)

  /** The time until the first one is over, or Infinity. */
  get leftMs(): number {
    return (this.#endsAt.firstPriority ?? Number.POSITIVE_INFINITY) - performance.now()
  }

  has(key: number): boolean {
    return this.#endsAt.has(key)
  }

  leftMsOf(key: number): number | undefined {
    const endsAt = this.#endsAt.priorityOf(key)
    return endsAt === undefined ? undefined : endsAt - performance.now()
  }

  start(key: number, ms: number): void {
    this.#endsAt.set(key, performance.now() + ms)
  }

  stop(key: number): void {
    this.#endsAt.delete(key)
  }

  /** Removes the timers that are over, and returns their keys. */
  takeEnded(): number[] {
    const over: number[] = []
    const heap = this.#endsAt
    if (heap.firstKey === undefined) return over
    for (const now = performance.now(); heap.firstKey !== undefined && heap.firstPriority! <= now; ) {
      over.push(heap.firstKey)
      heap.delete(heap.firstKey)
    }
    return over
  }
}

/** Timers that stay over until they are stopped or started again. */
export class Alarms {
  readonly #timers = new Timers()
  readonly #ended = new Set<number>()
  /** Those that have been given more time since they were last started. */
  readonly #excused = new Set<number>()

  start(key: number, ms: number): void {
    this.#ended.delete(key)
    this.#excused.delete(key)
    this.#timers.start(key, ms)
  }

  stop(key: number): void {
    this.#ended.delete(key)
    this.#excused.delete(key)
    this.#timers.stop(key)
  }

  /**
   * Gives more time to those that ran out while the board was away, when nobody could reach it. If the board may only
   * have been slow, each gets that once, or on a board that is always slow none would ever end.
   */
  excuseOutage(isCertain: boolean, timeFor: (key: number) => number): void {
    for (const key of [...this.ended()]) {
      if (isCertain || !this.#excused.has(key)) this.start(key, timeFor(key))
      this.#excused.add(key)
    }
  }

  ended(): ReadonlySet<number> {
    for (const key of this.#timers.takeEnded()) this.#ended.add(key)
    return this.#ended
  }
}
