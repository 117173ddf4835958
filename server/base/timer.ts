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
