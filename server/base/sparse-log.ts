import type { BaseLogger } from 'pino'

const perMinute = 20

/** Warnings that clients can cause, at a bounded rate. Each text is logged at most once a minute. */
export class SparseLog {
  readonly #logger: Pick<BaseLogger, 'warn'>
  readonly #logged = new Set<string>()
  #since = 0
  #leftOut = 0

  constructor(logger: Pick<BaseLogger, 'warn'>) {
    this.#logger = logger
  }

  warn(text: string): void {
    if (performance.now() - this.#since > 60_000) {
      this.#since = performance.now()
      this.#logged.clear()
    }
    if (this.#logged.has(text) || this.#logged.size >= perMinute) {
      this.#leftOut++
      return
    }
    this.#logged.add(text)
    this.#logger.warn({ leftOutBefore: this.#leftOut || undefined }, text)
    this.#leftOut = 0
  }
}
