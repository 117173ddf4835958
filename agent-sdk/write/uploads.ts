// Moves large and streamed payloads to the board's object store, ahead of the write that links to them.

import pLimit from 'p-limit'
import { Spool } from '../../files/spool.ts'
import type { Write } from '../../proto/bodies.ts'
import { concat, copyOf, toUtf8 } from '../../proto/bytes.ts'
import { invalid, isPassing } from '../../proto/errors.ts'
import { checkLimit, limits, MiB } from '../../proto/limits.ts'
import type { Payload } from '../../proto/message.ts'
import { mapPayloads } from '../../proto/payload.ts'
import { type Connection, jsonOf, type RetryOptions } from '../connection/connection.ts'
import { isNodeStream } from '../platform.ts'
import type { Transport } from '../transports/transport.ts'
import type { ByteStream, OutgoingPayload } from './content.ts'

/** A stream can be read only once, so a copy is kept for retries: in memory up to this size, and then in a file. */
const spoolBytes = 8 * MiB
const uploadsAtOnce = 4
/** After the last byte, the server may need this long to make a huge object durable. */
const storeMs = 60_000

/** Repeats an upload of a job's result through outages, until the job is lost or its worker stops. */
export type Persist = <T>(attempt: () => Promise<T>) => Promise<T>

/** The job whose result is being uploaded. */
interface ForJob {
  id: number
  persist: Persist
}

type UploadOptions = RetryOptions & { job?: ForJob }

export function needsUpload({ bytes, stream }: OutgoingPayload): boolean {
  return stream !== undefined || (bytes !== undefined && bytes.length > limits.inlineBytes)
}

export class Uploads {
  readonly #connection: Connection
  readonly #limit = pLimit(uploadsAtOnce)
  #lastGaveUp = false

  constructor(connection: Connection) {
    this.#connection = connection
  }

  /** The write, with a link for each large payload and each of `spilled`. The others are copied before this returns. */
  async complete(write: Write, job?: ForJob, spilled?: Set<Payload>): Promise<Write> {
    const moving: { payload: OutgoingPayload; isSpilled: boolean }[] = []
    const messages = write.messages.map((message) =>
      mapPayloads(message, (given) => {
        const payload = { ...given, bytes: given.bytes && !needsUpload(given) ? copyOf(given.bytes) : given.bytes }
        if (needsUpload(given) || spilled?.has(given)) moving.push({ payload, isSpilled: !needsUpload(given) })
        return payload
      }),
    )
    // A stream that fails while it waits for its turn would crash the process. Reading it reports the error.
    for (const { payload } of moving) if (isNodeStream(payload.stream)) payload.stream.on('error', () => {})
    const queuedAt = performance.now()
    const uploadInTurn = async (): Promise<void> => {
      for (let next = moving.pop(); next; next = moving.pop()) {
        const { payload, isSpilled } = next
        const store = (): Promise<Partial<Payload>> => {
          const options = { ...this.#retryOptions(queuedAt), job }
          return isSpilled ? this.#upload(() => payload.bytes!, options) : this.#store(payload, options)
        }
        // A result takes a turn for each attempt, so that it holds up no other upload while it waits for room.
        const stored = await (job ? store() : this.#inTurn(store)).catch((error: unknown) => {
          moving.length = 0
          throw error
        })
        Object.assign(payload, { bytes: undefined, stream: undefined }, stored)
      }
    }
    moving.reverse()
    await Promise.all(Array.from({ length: spilled?.size ? uploadsAtOnce : 1 }, uploadInTurn))
    return { ...write, messages }
  }

  /**
   * Once an upload has given up, the time that the next ones spent queued counts towards their `retryMs`. In an outage,
   * each would otherwise retry that long in turn.
   */
  #retryOptions(queuedAt: number): RetryOptions {
    return this.#lastGaveUp ? { retryMs: queuedAt + this.#connection.settings.retryMs - performance.now() } : {}
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.#limit(() =>
      work().catch((error: unknown) => {
        this.#lastGaveUp ||= isPassing(error)
        throw error
      }),
    )
  }

  async #store({ bytes, stream }: OutgoingPayload, options: UploadOptions): Promise<Partial<Payload>> {
    const { maxObjectBytes } = this.#connection.sizes
    if (!stream) {
      checkLimit(bytes!.length, maxObjectBytes, 'bytes in an object')
      return bytes!.length > limits.inlineBytes ? this.#upload(() => bytes!, options) : { bytes }
    }
    const read = (): AsyncGenerator<Uint8Array> =>
      bytesOf(typeof stream === 'function' ? stream() : stream, maxObjectBytes)
    const chunks = read()
    const head: Uint8Array[] = []
    for (let size = 0; size <= spoolBytes; size += head.at(-1)!.length) {
      const { done, value } = await chunks.next()
      if (done) return this.#store({ type: '', bytes: concat(head) }, options)
      head.push(value)
    }
    if (typeof stream !== 'function') return this.#uploadSpooled(head, chunks, options)
    await chunks.return(undefined)
    return this.#upload(read, options)
  }

  async #uploadSpooled(
    head: Uint8Array[],
    rest: AsyncIterable<Uint8Array>,
    options: UploadOptions,
  ): Promise<Partial<Payload>> {
    const spool = await Spool.open()
    try {
      for (const chunk of head.splice(0)) await spool.append(chunk)
      for await (const chunk of rest) await spool.append(chunk)
      return await this.#upload(() => spool.read(), options)
    } finally {
      await spool.close()
    }
  }

  async #upload(read: () => Uint8Array | AsyncIterable<Uint8Array>, options: UploadOptions): Promise<Partial<Payload>> {
    const { job } = options
    const path = job && !this.#connection.isOld ? `/v1/objects?job=${job.id}` : '/v1/objects'
    async function send(transport: Transport): Promise<Uint8Array> {
      const source = read()
      const request = { method: 'POST', path } as const
      if (source instanceof Uint8Array)
        return transport.request({ ...request, body: source, waitMs: source.length / 1e4 })
      // The transport would report a failing source as a failing network, which is retried.
      let sourceError: unknown
      async function* body(): AsyncGenerator<Uint8Array> {
        try {
          yield* source as AsyncIterable<Uint8Array>
        } catch (error) {
          sourceError = error
          throw error
        }
      }
      return transport
        .request({ ...request, body: body(), waitMs: storeMs })
        .catch((error) => Promise.reject(sourceError ?? error))
    }
    const attempt = (): Promise<Uint8Array> => this.#connection.retry(send, options)
    const answer = await (job ? job.persist(() => this.#inTurn(attempt)) : attempt())
    this.#lastGaveUp = false
    const { link, size } = jsonOf<Payload>(answer)
    return { link, size }
  }
}

async function* bytesOf(stream: ByteStream, maxBytes: number): AsyncGenerator<Uint8Array> {
  let size = 0
  for await (const chunk of stream) {
    const isBytes = chunk instanceof Uint8Array
    if (!isBytes && typeof chunk !== 'string') throw invalid('A stream must give bytes or strings.')
    // Chunks are held after the next is asked for, and a generator may by then be filling the same buffer again.
    const bytes = !isBytes ? toUtf8(chunk) : isNodeStream(stream) ? chunk : copyOf(chunk)
    size += bytes.length
    checkLimit(size, maxBytes, 'bytes in an object')
    yield bytes
  }
}
