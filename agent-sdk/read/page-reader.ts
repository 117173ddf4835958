import { codecs } from '../../proto/codec.ts'
import type { StoredMessage } from '../../proto/message.ts'
import { Reader } from '../../proto/wire.ts'

const messagesTag = (1 << 3) | 2
const nextTag = 3 << 3

/**
 * Decodes an encoded Page a message at a time. Decoded whole, the pages of many subscriptions would survive into the
 * garbage collector's old generation, where freeing them costs more than decoding them.
 */
export class PageReader {
  readonly next: number = 0
  readonly #reader: Reader
  #left = 0

  constructor(bytes: Uint8Array) {
    const reader = new Reader(bytes)
    while (reader.pos < reader.len) {
      const tag = reader.uint32()
      if (tag === messagesTag) this.#left++
      if (tag === nextTag) this.next = reader.uint64() as unknown as number
      else reader.skipType(tag & 7)
    }
    reader.pos = 0
    this.#reader = reader
  }

  /** How many messages have not been taken. */
  get left(): number {
    return this.#left
  }

  take(): StoredMessage {
    const reader = this.#reader
    for (let tag = reader.uint32(); tag !== messagesTag; tag = reader.uint32()) reader.skipType(tag & 7)
    this.#left--
    return codecs.message.decodeNext(reader, reader.uint32()) as StoredMessage
  }
}
