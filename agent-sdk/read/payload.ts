import { type Dtype, decodeNpy, type NdArray } from '../../npy/index.ts'
import { allocateAlone, asBuffer, type Bytes, concat, fromUtf8 } from '../../proto/bytes.ts'
import { hasCode, invalid, messageOf, quote, SlateboardError } from '../../proto/errors.ts'
import type { Payload as WirePayload } from '../../proto/message.ts'
import { isLinkToPayload, linkedHash } from '../../proto/payload.ts'
import { decodeText } from '../../proto/text.ts'
import type { Connection } from '../connection/connection.ts'
import { warnOfUnknown } from '../connection/unknown-options.ts'
import { type ByteReadable, toReadable } from '../platform.ts'
import { isSchema, parseWith, type Schema } from './schema.ts'
import { chunksOf } from './web-stream.ts'

export interface ReadOptions {
  /** Fetches a link that leads outside the board. A writer chose it, so this is off unless asked for. */
  followLink?: boolean
  signal?: AbortSignal
}

export interface ArrayOptions<D extends Dtype = Dtype> extends ReadOptions {
  dtype?: D
}

const readOptions = ['followLink', 'signal', 'dtype']

/** A payload on the board. A large one is fetched when it is read, and each time. One that is absent reads as empty. */
export class Payload {
  /** The payload as in slateboard.proto, if there is one. */
  readonly raw: WirePayload | undefined
  readonly #connection: Connection

  constructor(raw: WirePayload | undefined, connection: Connection) {
    this.raw = raw
    this.#connection = connection
  }

  get exists(): boolean {
    return this.raw !== undefined
  }

  /** Its media type. */
  get type(): string {
    return this.raw?.type ?? ''
  }

  /** Unknown only for a link that leads outside the board. */
  get size(): number | undefined {
    return this.link === undefined ? (this.raw?.bytes?.length ?? 0) : this.raw?.size
  }

  get link(): string | undefined {
    return this.raw?.link
  }

  async bytes(options?: ReadOptions): Promise<Bytes> {
    warnOfUnknown(options, readOptions, 'the options of a read')
    if (this.link === undefined) return asBuffer(this.raw?.bytes ?? new Uint8Array())
    if (!isOnBoard(this.link)) {
      const parts: Uint8Array[] = []
      for await (const chunk of this.chunks(options)) parts.push(chunk)
      return concat(parts)
    }
    const reading = this.#connection.readInTurn(async () => {
      const whole = allocateAlone(this.size!)
      let at = 0
      for await (const chunk of this.#download(options?.signal)) {
        whole.set(chunk, at)
        at += chunk.length
      }
      return whole
    })
    return options?.signal ? untilAborted(reading, options.signal) : reading
  }

  async text(options?: ReadOptions): Promise<string> {
    return fromUtf8(await this.bytes(options))
  }

  /** Undefined if the payload is absent. With a schema, what that makes of it, or else `invalid_payload`. */
  async json<T = unknown>(first?: ReadOptions | Schema<unknown, T>, options?: ReadOptions): Promise<T> {
    if (!isSchema(first)) return (await this.#parse(first)) as T
    const value = await this.#parse(options).catch((error: unknown) => {
      throw hasCode(error, 'invalid_input') ? new SlateboardError('invalid_payload', error.message) : error
    })
    return parseWith(first as Schema<unknown, T>, value, 'The payload')
  }

  async #parse(options?: ReadOptions): Promise<unknown> {
    if (!this.exists) return undefined
    const text = decodeText(await this.bytes(options), 'The payload')
    try {
      return JSON.parse(text)
    } catch (error) {
      throw invalid(`The payload, of type ${this.type}, is not JSON: ${messageOf(error)}.`)
    }
  }

  /** Reads .npy, into memory that is the caller's own. With `dtype`, an array of another is refused. */
  async array<D extends Dtype = Dtype>(options: ArrayOptions<D> = {}): Promise<NdArray<D>> {
    if (!this.exists) throw invalid('There is no payload to read an array from.')
    const bytes = await this.bytes(options)
    // A small payload's bytes are the message's own, which a change to the array must not reach.
    const array = decodeNpy(this.link === undefined ? new Uint8Array(bytes) : bytes)
    const { dtype = array.dtype } = options
    if (array.dtype !== dtype) throw invalid(`Expected an array of ${dtype}, and this is of ${array.dtype}.`)
    return array as NdArray<D>
  }

  stream(options: ReadOptions = {}): ByteReadable {
    warnOfUnknown(options, readOptions, 'the options of a read')
    return toReadable(this.chunks(options))
  }

  /** @internal */
  async *chunks({ followLink, signal }: ReadOptions = {}): AsyncGenerator<Uint8Array> {
    const { link } = this
    if (link === undefined) yield this.raw?.bytes ?? new Uint8Array()
    else yield* isOnBoard(link) ? this.#download(signal) : fetchOutside(link, followLink, signal)
  }

  /** If the connection breaks, it resumes at the byte that it had reached. */
  async *#download(signal?: AbortSignal): AsyncGenerator<Uint8Array> {
    const size = this.size!
    for (let at = 0; at < size; ) {
      const headers = at > 0 ? { range: `bytes=${at}-` } : undefined
      let chunks!: AsyncIterator<Uint8Array>
      let step = await this.#connection.retry(
        async (transport) => {
          chunks = transport.download({ method: 'GET', path: this.link!, headers, signal })[Symbol.asyncIterator]()
          const first = await chunks.next()
          if (first.done) throw new SlateboardError('unavailable', `${this.link} ended after ${at} of ${size} bytes.`)
          return first as IteratorResult<Uint8Array>
        },
        { signal },
      )
      try {
        // An error in mid-stream just ends this request. If it lasts, the next request meets it, and retries or throws.
        for (; !step.done; step = await chunks.next().catch(() => ({ done: true, value: undefined }))) {
          at += step.value.length
          if (at > size) throw new SlateboardError('not_a_board', `${this.link} gave more than its ${size} bytes.`)
          yield step.value
        }
      } finally {
        await chunks.return?.()
      }
    }
  }
}

/** Rejects as soon as the signal aborts. A read that is still queued in `readInTurn` would not notice by itself. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

function isOnBoard(link: string): boolean {
  return linkedHash(link) !== undefined || isLinkToPayload(link)
}

/** This is a request of its own, so the board's token is not on it. */
async function* fetchOutside(link: string, allowed?: boolean, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
  const refuse = (why: string): SlateboardError =>
    new SlateboardError('external_link', `The payload is at ${quote(link)}, ${why}.`)
  if (!allowed) throw refuse('outside the board. Read it with { followLink: true } if you trust its writer')
  if (!/^https?:/i.test(link)) throw refuse('and only http and https links can be followed')
  const response = await fetch(link, { signal })
  if (!response.ok) throw refuse(`which answered with status ${response.status}`)
  yield* chunksOf(response.body)
}
