import { Checker, payloadOf } from './payloads.ts'
import type { Client } from './systems/system.ts'

/** Writes numbered payloads, and starts another as each is acknowledged. */
export class Writer {
  count = 0
  readonly #client: Client
  readonly #inFlight: number

  constructor(client: Client, inFlight = 256) {
    this.#client = client
    this.#inFlight = inFlight
  }

  write(count: number): Promise<void> {
    const end = this.count + count
    return this.#writeWhile(() => this.count < end)
  }

  /** Resolves to how many were written. */
  async writeFor(ms: number, onWrite?: (tookMs: number) => void): Promise<number> {
    const before = this.count
    let isOver = false
    setTimeout(() => {
      isOver = true
    }, ms)
    await this.#writeWhile(() => !isOver, onWrite)
    return this.count - before
  }

  /** Reads everything back. It writes one more first, which shows up a loss or a repeat at the very end. */
  async check(): Promise<void> {
    await this.write(1)
    const checker = new Checker()
    await this.#client.replay(this.count, checker.take)
    checker.finish(this.count)
  }

  async #writeWhile(goesOn: () => boolean, onWrite?: (tookMs: number) => void): Promise<void> {
    const lane = async (): Promise<void> => {
      while (goesOn()) {
        const start = onWrite ? performance.now() : 0
        await this.#client.write(payloadOf(this.count++))
        onWrite?.(performance.now() - start)
      }
    }
    await Promise.all(Array.from({ length: this.#inFlight }, lane))
  }
}
