import { boardHeader } from '../../proto/bodies.ts'
import { asBuffer } from '../../proto/bytes.ts'
import { SlateboardError } from '../../proto/errors.ts'
import { KiB } from '../../proto/limits.ts'
import type { Dispatcher } from '../../vendor/undici.ts'
import { Pool } from '../../vendor/undici-pool.ts'
import { readRefusal, unreachable } from './refusal.ts'
import { type ApiRequest, type Endpoint, headersOf } from './transport.ts'

/** Takes the body of an answer. */
interface Sink {
  /** Returns false to pause. */
  take(chunk: Buffer): boolean
  end(): void
  fail(error: unknown): void
}

/** How much of a download waits unread before the connection is paused. */
const unreadBytes = 512 * KiB

/** Requests to one server, on connections that are kept alive. It follows no redirect, so the token goes nowhere else. */
export class HttpClient {
  readonly endpoint: Endpoint
  readonly #prefix: string
  readonly #newPool: () => Pool
  /** Those that have been replaced, until their last requests end. */
  readonly #oldPools = new Set<Pool>()
  #pool: Pool

  constructor(endpoint: Endpoint) {
    const { url, ca, idleMs } = endpoint
    const { origin, pathname } = new URL(url.replace(/^ws/, 'http'))
    this.endpoint = endpoint
    this.#prefix = pathname === '/' ? '' : pathname
    const connect = { timeout: idleMs, ca: ca instanceof Uint8Array ? asBuffer(ca) : ca }
    this.#newPool = () => new Pool(origin, { connect })
    this.#pool = this.#newPool()
  }

  request(request: ApiRequest): Promise<Uint8Array> {
    return new Promise((resolve, fail) => {
      const chunks: Buffer[] = []
      const end = (): void => resolve(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks))
      this.#send(request, { take: (chunk) => chunks.push(chunk) > 0, end, fail })
    })
  }

  async *download(request: ApiRequest): AsyncGenerator<Buffer> {
    const chunks: Buffer[] = []
    let size = 0
    let ending: { error?: unknown } | undefined
    let wake: (() => void) | undefined
    const finish = (how: typeof ending): void => {
      ending = how
      wake?.()
    }
    const exchange = this.#send(request, {
      take(chunk) {
        chunks.push(chunk)
        size += chunk.length
        wake?.()
        return size < unreadBytes
      },
      end: () => finish({}),
      fail: (error) => finish({ error }),
    })
    try {
      while (chunks.length > 0 || !ending) {
        const chunk = chunks.shift()
        if (chunk) {
          size -= chunk.length
          yield chunk
        } else {
          await new Promise<void>((resolve) => {
            wake = resolve
            exchange.resume()
          })
        }
      }
      if ('error' in ending) throw ending.error
    } finally {
      if (!ending) exchange.abort()
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.#pool, ...this.#oldPools].map((pool) => pool.destroy()))
  }

  /**
   * Starts a new pool after a connection has gone silent. The cause has often silenced the pool's idle connections too,
   * and each of those would cost another request a whole time-out.
   */
  #replace(pool: Pool): void {
    if (pool !== this.#pool || pool.destroyed) return
    this.#pool = this.#newPool()
    this.#oldPools.add(pool)
    pool.close(() => this.#oldPools.delete(pool))
  }

  /** This is undici's lowest level. Its streams would cost more than the rest of a small request. */
  #send({ method, path, headers, body, waitMs = 0, signal }: ApiRequest, sink: Sink): Exchange {
    signal?.throwIfAborted()
    const { idleMs } = this.endpoint
    const pool = this.#pool
    const exchange = new Exchange(this.endpoint, sink, signal, () => this.#replace(pool))
    pool.dispatch(
      {
        method,
        path: this.#prefix + path,
        headers: Object.assign(headersOf(this.endpoint), headers),
        body: body as Uint8Array,
        headersTimeout: idleMs + waitMs,
        // This is the watchdog of streams. It does not run while the reader is the one who pauses.
        bodyTimeout: idleMs,
      },
      exchange,
    )
    return exchange
  }
}

type Headers = Record<string, string | string[] | undefined>

/** One request and its answer. A board's body goes to the sink, and anything else becomes an error. */
class Exchange implements Dispatcher.DispatchHandler {
  readonly #endpoint: Endpoint
  readonly #signal: AbortSignal | undefined
  readonly #onSilence: () => void
  #sink: Sink | undefined
  #controller: Dispatcher.DispatchController | undefined
  #refusal: { status: number; headers: Headers; body: Buffer[] } | undefined

  constructor(endpoint: Endpoint, sink: Sink, signal: AbortSignal | undefined, onSilence: () => void) {
    this.#endpoint = endpoint
    this.#onSilence = onSilence
    this.#sink = sink
    this.#signal = signal
    signal?.addEventListener('abort', this)
  }

  resume(): void {
    this.#controller?.resume()
  }

  abort(): void {
    this.#detach()
    this.#controller?.abort(abandoned)
  }

  /** The signal has aborted. */
  handleEvent(): void {
    this.#sink?.fail(this.#signal!.reason)
    this.abort()
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.#controller = controller
    if (!this.#sink) controller.abort(abandoned)
  }

  onResponseStart(_controller: unknown, status: number, headers: Headers): void {
    if (status >= 300 || (status >= 200 && !headers[boardHeader])) this.#refusal = { status, headers, body: [] }
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (!this.#refusal) {
      if (this.#sink?.take(chunk) === false) controller.pause()
    } else if (this.#refusal.body.push(chunk) > 64) {
      this.onResponseEnd()
      this.abort()
    }
  }

  onResponseEnd(): void {
    const sink = this.#detach()
    const refusal = this.#refusal
    if (refusal) void readRefusal(this.#endpoint, refusal.status, refusal.headers, refusal.body).then(sink?.fail)
    else sink?.end()
  }

  onResponseError(_controller: unknown, cause: NodeJS.ErrnoException): void {
    if (cause.code === 'UND_ERR_HEADERS_TIMEOUT' || cause.code === 'UND_ERR_BODY_TIMEOUT') this.#onSilence()
    this.#detach()?.fail(cause instanceof SlateboardError ? cause : unreachable(this.#endpoint, cause))
  }

  #detach(): Sink | undefined {
    const sink = this.#sink
    this.#sink = undefined
    this.#signal?.removeEventListener('abort', this)
    return sink
  }
}

const abandoned = new Error('The request was abandoned.')
