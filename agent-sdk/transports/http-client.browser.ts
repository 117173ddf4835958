import { boardHeader } from '../../proto/bodies.ts'
import { concat } from '../../proto/bytes.ts'
import { SlateboardError } from '../../proto/errors.ts'
import { abortWith } from '../connection/pause.ts'
import { chunksOf } from '../read/web-stream.ts'
import { readRefusal, unreachable } from './refusal.ts'
import { type ApiRequest, type Endpoint, headersOf } from './transport.ts'

/** A page cannot see how far an upload has come, so it is given the time that it would take at this rate. */
const slowestBytesPerMs = 50

/** Requests to one server. It follows no redirect, so the token goes nowhere else. */
export class HttpClient {
  readonly endpoint: Endpoint
  readonly #closing = new AbortController()

  constructor(endpoint: Endpoint) {
    this.endpoint = endpoint
  }

  async request(request: ApiRequest): Promise<Uint8Array> {
    const chunks: Uint8Array[] = []
    for await (const chunk of this.download(request)) chunks.push(chunk)
    return concat(chunks)
  }

  async *download({ method, path, headers, body, waitMs = 0, signal }: ApiRequest): AsyncGenerator<Uint8Array> {
    const { endpoint } = this
    const blob = body && (await blobOf(body))
    const ending = new AbortController()
    const releases = [abortWith(ending, signal), abortWith(ending, this.#closing.signal)]
    const watch = (ms: number): number =>
      setTimeout(() => ending.abort(`timeout after ${Math.round(ms)} ms of silence`), ms)
    let watchdog = watch(endpoint.idleMs + waitMs + (blob?.size ?? 0) / slowestBytesPerMs)
    try {
      const response = await fetch(endpoint.url.replace(/^ws/, 'http') + path, {
        method,
        headers: { ...headersOf(endpoint), ...headers },
        body: blob,
        cache: 'no-store',
        redirect: 'manual',
        signal: ending.signal,
      })
      if (!response.ok || !response.headers.has(boardHeader)) {
        throw await readRefusal(
          endpoint,
          response.status,
          Object.fromEntries(response.headers),
          chunksOf(response.body),
        )
      }
      for await (const chunk of chunksOf(response.body)) {
        // It does not run while the reader is the one who pauses.
        clearTimeout(watchdog)
        yield chunk
        watchdog = watch(endpoint.idleMs)
      }
    } catch (error) {
      signal?.throwIfAborted()
      throw error instanceof SlateboardError ? error : unreachable(endpoint, error)
    } finally {
      clearTimeout(watchdog)
      for (const release of releases) release()
    }
  }

  async close(): Promise<void> {
    this.#closing.abort()
  }
}

/** Browsers stream a request's body only over HTTP/2. */
async function blobOf(body: NonNullable<ApiRequest['body']>): Promise<Blob> {
  const parts: Blob[] = []
  for await (const chunk of body instanceof Uint8Array ? [body] : body)
    parts.push(new Blob([chunk as Uint8Array<ArrayBuffer>]))
  return new Blob(parts)
}
