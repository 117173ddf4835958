import { createHash } from 'node:crypto'
import { asBuffer } from '../../../proto/bytes.ts'
import type { Chunks } from '../../base/object-store.ts'

/** Takes exact amounts from a stream, and hashes all that it has given out. */
export class ByteReader {
  readonly #chunks: AsyncIterator<Uint8Array> | Iterator<Uint8Array>
  readonly #cutShort: () => Error
  readonly #sha256 = createHash('sha256')
  #chunk: Buffer = Buffer.alloc(0)
  #at = 0

  constructor(source: Chunks, cutShort: () => Error) {
    this.#chunks = Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]()
    this.#cutShort = cutShort
  }

  async take(length: number): Promise<Buffer> {
    if (this.#at + length <= this.#chunk.length) return this.#advance(length)
    const pieces: Buffer[] = []
    for await (const piece of this.stream(length)) pieces.push(piece)
    return Buffer.concat(pieces)
  }

  async *stream(length: number): AsyncGenerator<Buffer> {
    for (let left = length; left > 0; ) {
      if (await this.isAtEnd()) throw this.#cutShort()
      const piece = this.#advance(Math.min(left, this.#chunk.length - this.#at))
      left -= piece.length
      yield piece
    }
  }

  async isAtEnd(): Promise<boolean> {
    while (this.#at === this.#chunk.length) {
      const { done, value } = await this.#chunks.next()
      if (done) return true
      this.#sha256.update(this.#chunk)
      this.#chunk = asBuffer(value)
      this.#at = 0
    }
    return false
  }

  /** The SHA-256 of the bytes taken so far. */
  checksum(): string {
    return this.#sha256.copy().update(this.#chunk.subarray(0, this.#at)).digest('hex')
  }

  async close(): Promise<void> {
    await this.#chunks.return?.()
  }

  #advance(length: number): Buffer {
    this.#at += length
    return this.#chunk.subarray(this.#at - length, this.#at)
  }
}
