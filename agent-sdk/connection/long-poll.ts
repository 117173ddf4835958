import type { ApiRequest } from '../transports/transport.ts'
import type { Connection } from './connection.ts'

/** Waits for something on the board through one request after another, each of which the server holds for a while. */
export class LongPoll {
  readonly #connection: Connection
  readonly #giveUpAt: number

  constructor(connection: Connection, timeoutMs = Number.POSITIVE_INFINITY) {
    this.#connection = connection
    this.#giveUpAt = performance.now() + timeoutMs
  }

  get leftMs(): number {
    return Math.max(0, Math.ceil(this.#giveUpAt - performance.now()))
  }

  /**
   * Makes the next request, which `build` gives its `waitMs`. That is well within `idleMs`, after which a silent server
   * counts as lost. A server that cannot be reached is tried for `retryMs`.
   */
  next(build: (waitMs: number) => ApiRequest, retryMs = this.leftMs): Promise<Uint8Array> {
    const waitMs = Math.min(this.leftMs, 60_000, Math.ceil(this.#connection.settings.idleMs / 3))
    return this.#connection.request(build(waitMs), retryMs)
  }
}
