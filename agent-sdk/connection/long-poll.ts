import type { ApiRequest } from '../transports/transport.ts'
import type { Connection } from './connection.ts'

/** Waits for something on the board through one request after another, each of which the server holds for a while. */
export class LongPoll {
  readonly #connection: Connection
  readonly #giveUpAt: number
  readonly #eachMs: number

  /** By default each request waits for well under `idleMs`, after which a silent server counts as lost. */
  constructor(connection: Connection, timeoutMs = Number.POSITIVE_INFINITY, eachMs = connection.settings.idleMs / 3) {
    this.#eachMs = Math.min(60_000, Math.ceil(eachMs))
    this.#connection = connection
    this.#giveUpAt = performance.now() + timeoutMs
  }

  get leftMs(): number {
    return Math.max(0, Math.ceil(this.#giveUpAt - performance.now()))
  }

  /** Makes the next request, which `build` gives its `waitMs`. A server that cannot be reached is tried for `retryMs`. */
  next(build: (waitMs: number) => ApiRequest, retryMs = this.leftMs): Promise<Uint8Array> {
    return this.#connection.request(build(Math.min(this.leftMs, this.#eachMs)), retryMs)
  }
}
