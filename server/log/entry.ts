import { codecs } from '../../proto/codec.ts'
import { printMessage } from '../../proto/json/print.ts'
import type { StoredMessage } from '../../proto/message.ts'

/** A message on the board. Each of its forms is made when first needed, once, however many readers want it. */
export class Entry {
  readonly index: number
  /** The length of its bytes. */
  readonly size: number
  readonly #buffer: Uint8Array
  readonly #start: number
  #bytes: Uint8Array | undefined
  #message: StoredMessage | undefined
  #json: string | undefined

  /**
   * Its bytes may be part of a larger buffer. The view on them is made only on demand, because a view for each entry
   * would be most of what the tail costs the garbage collector.
   */
  constructor(index: number, buffer: Uint8Array, message?: StoredMessage, start = 0, size = buffer.length) {
    this.index = index
    this.size = size
    this.#buffer = buffer
    this.#start = start
    this.#message = message
  }

  /** The protobuf form, which is also what is stored. */
  get bytes(): Uint8Array {
    if (this.size < this.#buffer.length) this.#bytes ??= this.#buffer.subarray(this.#start, this.#start + this.size)
    return this.#bytes ?? this.#buffer
  }

  get message(): StoredMessage {
    this.#message ??= codecs.message.decode(this.bytes) as StoredMessage
    return this.#message
  }

  get json(): string {
    this.#json ??= printMessage(this.message)
    return this.#json
  }
}
