import type { BaseLogger } from 'pino'

/** Lines that clients can cause, at a bounded rate. Each is logged at most once a minute, and the next counts those left out. */
export class SparseLog {
  readonly #logger: Pick<BaseLogger, 'info' | 'warn'> | undefined
  readonly #perMinute: number
  readonly #logged = new Set<string>()
  #since = 0
  #leftOut = 0

  constructor(logger: Pick<BaseLogger, 'info' | 'warn'> | undefined, perMinute = 20) {
    this.#logger = logger
    this.#perMinute = perMinute
  }

  info(text: string, fields?: object): void {
    this.#log('info', text, fields)
  }

  warn(text: string, fields?: object): void {
    this.#log('warn', text, fields)
  }

  #log(level: 'info' | 'warn', text: string, fields: object = {}): void {
    if (performance.now() - this.#since > 60_000) {
      this.#since = performance.now()
      this.#logged.clear()
    }
    const line = JSON.stringify([text, fields])
    if (this.#logged.has(line) || this.#logged.size >= this.#perMinute) {
      this.#leftOut++
      return
    }
    this.#logged.add(line)
    this.#logger?.[level]({ ...fields, leftOutBefore: this.#leftOut || undefined }, text)
    this.#leftOut = 0
  }
}
