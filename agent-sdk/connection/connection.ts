import pLimit from 'p-limit'
import { fromUtf8 } from '../../proto/bytes.ts'
import { hasCode, isPassing, SlateboardError } from '../../proto/errors.ts'
import { formatVersion } from '../../proto/format.ts'
import { defaultSizes, type Sizes } from '../../proto/limits.ts'
import { allowManyListeners } from '../platform.ts'
import { findTracing, type Tracing } from '../tracing.ts'
import type { ApiRequest, Transport } from '../transports/transport.ts'
import { explainForOldServer, tooOldFor } from './old-server.ts'
import type { Settings } from './options.ts'
import { backoffMs, pause } from './pause.ts'
import { StatusLog } from './status.ts'

export interface RetryOptions {
  /** How long to go on after the first failure. The default is the agent's `retryMs`. */
  retryMs?: number
  signal?: AbortSignal
  /** What to wait for before each retry. That time counts towards `retryMs`. */
  before?(): Promise<unknown>
}

/** Where an attempt is made. */
export interface Server {
  url: string
  transport: Transport
}

interface Limits extends Sizes {
  board: string
  format?: number
}

/** The longest pause between two retries, and so the longest that a server which is back goes unnoticed. */
const longestBackoffMs = 1000
/** How often, at most, an agent that is using a board of format 1 asks whether it still is one. */
const askAgainMs = 500

/** An agent's connection to its board: it retries, fails over to the next server, and records the status. */
export class Connection {
  readonly settings: Settings
  readonly status = new StatusLog()
  sizes: Sizes = defaultSizes
  /** Undefined unless the program uses OpenTelemetry. */
  tracing: Tracing | undefined
  /** Each read takes a connection over HTTP, so a program that starts thousands at once has them take turns. */
  readonly readInTurn: <T>(read: () => Promise<T>) => Promise<T> = pLimit(32)
  readonly #servers: Server[] = []
  readonly #closing = new AbortController()
  #board: string | undefined
  #format = formatVersion
  #askedAt = 0
  #turn = 0

  private constructor(settings: Settings) {
    this.settings = settings
    allowManyListeners(this.#closing.signal)
  }

  /** Resolves once a server has answered. From then on, a server of any other board is refused. */
  static async open(settings: Settings): Promise<Connection> {
    const connection = new Connection(settings)
    try {
      for (const { makeTransport, ...endpoint } of settings.servers) {
        const transport = await makeTransport({ ...endpoint, board: () => connection.#board })
        connection.#servers.push({ url: endpoint.url, transport })
      }
      await connection.#readLimits(settings.connectMs)
      connection.tracing = await findTracing()
      return connection
    } catch (error) {
      await connection.close()
      throw error
    }
  }

  get board(): string {
    return this.#board!
  }

  /** Whether the board was of format 1 when the agent last asked. It then knows neither runs nor job controls. */
  get isOld(): boolean {
    return this.#format < formatVersion
  }

  /**
   * Throws if the board is too old for the feature `what`. It must not be sent, since an old server would refuse a
   * whole request, or close its socket, over one field that it does not know.
   */
  checkNew(what: string): void {
    if (this.isOld) throw tooOldFor(what, this.server.url)
  }

  /** Aborts when the agent is closed. */
  get closed(): AbortSignal {
    return this.#closing.signal
  }

  get server(): Server {
    return this.#servers[this.#turn]!
  }

  /**
   * How long a server may hold a request about jobs. On a transport without heartbeats only an answer shows that the
   * server is alive, so there the wait must end well within `idleMs`.
   */
  get longWaitMs(): number {
    const hasHeartbeats = this.#servers.every(({ transport }) => transport.hasHeartbeats?.())
    return this.settings.idleMs * (hasHeartbeats ? 2 : 1 / 3)
  }

  /** A request that is safe to repeat. */
  request(request: ApiRequest, retryMs?: number): Promise<Uint8Array> {
    return this.retry((transport) => transport.request(request), { signal: request.signal, retryMs })
  }

  async json<T>(request: ApiRequest, retryMs?: number): Promise<T> {
    return jsonOf<T>(await this.request(request, retryMs))
  }

  /** Makes attempts until one succeeds or fails for good, or the time is up and every server has had its turn. */
  async retry<T>(attempt: (transport: Transport) => Promise<T>, options: RetryOptions = {}): Promise<T> {
    const { retryMs = this.settings.retryMs, signal, before } = options
    let giveUpAt: number | undefined
    for (let failures = 1; ; failures++) {
      const { server } = this
      this.closed.throwIfAborted()
      signal?.throwIfAborted()
      try {
        const result = await attempt(server.transport)
        this.reached(server)
        return result
      } catch (caught) {
        const error = this.isOld ? explainForOldServer(caught, server.url) : caught
        giveUpAt ??= performance.now() + retryMs
        const leftMs = giveUpAt - performance.now()
        this.closed.throwIfAborted()
        if (leftMs <= 0 && failures >= this.#servers.length) throw error
        await this.recover(server, error, failures, signal, leftMs)
        await before?.()
      }
    }
  }

  reached({ url }: Server): void {
    if (this.status.current?.type !== 'connected' && !this.closed.aborted) this.status.add({ type: 'connected', url })
    // The board may be upgraded while the agent runs, so an old board's format is asked for again.
    if (this.isOld && performance.now() - this.#askedAt > askAgainMs) this.#readLimits(0).catch(() => {})
  }

  /** Throws an error that no retry can mend. After any other, waits until it is time to try again. */
  async recover(
    server: Server,
    error: unknown,
    failures: number,
    signal?: AbortSignal,
    mostMs = Infinity,
  ): Promise<void> {
    if (!isPassing(error)) throw error
    const cause = error as SlateboardError
    // When a server is lost, several requests fail together. Only the first of them switches to the next server.
    const isLost = hasCode(error, 'unavailable', 'outcome_unknown') && server === this.server
    if (isLost) this.#turn = (this.#turn + 1) % this.#servers.length
    const askedMs = server === this.server ? (cause.retryAfterMs ?? 0) : 0
    const ownMs = backoffMs(Math.floor(failures / this.#servers.length), longestBackoffMs)
    const delayMs = Math.max(0, Math.min(askedMs + ownMs, mostMs))
    if (isLost && !this.closed.aborted) {
      if (this.status.current?.type === 'connected')
        this.status.add({ type: 'disconnected', url: server.url, error: cause })
      this.status.add({ type: 'reconnecting', url: this.server.url, attempt: failures, delayMs })
    }
    await pause(delayMs, signal, this.closed)
  }

  async close(): Promise<void> {
    if (this.closed.aborted) return
    this.#closing.abort(agentClosed())
    this.status.add({ type: 'closed' })
    await Promise.all(this.#servers.map(({ transport }) => transport.close()))
  }

  async #readLimits(retryMs: number): Promise<void> {
    this.#askedAt = performance.now()
    const { board, format = 1, ...sizes } = await this.json<Limits>({ method: 'GET', path: '/v1/limits' }, retryMs)
    this.#format = format
    this.#board = board
    this.sizes = sizes
  }
}

export function jsonOf<T>(answer: Uint8Array): T {
  return JSON.parse(fromUtf8(answer)) as T
}

export function agentClosed(): SlateboardError {
  return new SlateboardError('closed', 'The agent has been closed. Connect again for a new one.')
}
