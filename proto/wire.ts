// The readers and the writer that protobufjs's generated code works with. Every message passes through here several
// times, so each departure from the library's own saves an allocation.
import { protobuf } from '../vendor/protobufjs.ts'
import { allocateAlone, copyOf, hasBuffers, viewOf } from './bytes.ts'
import { invalid } from './errors.ts'
import { checkLimit, KiB, limits } from './limits.ts'

/** Tags, sources and media types repeat from one message to the next. Only ASCII is kept here. */
const recentStrings: string[] = new Array(1024).fill('')
const longestRecent = 48

/** Gives 64-bit values as plain numbers. */
export class Reader extends protobuf.Reader {
  #memory: ArrayBufferLike | undefined
  #offset = 0

  override uint64(): protobuf.Long {
    const { buf, len } = this
    let value = 0
    for (let scale = 1; this.pos < len; scale *= 128) {
      const byte = buf[this.pos++]!
      value += (byte & 127) * scale
      if (!(value <= Number.MAX_SAFE_INTEGER)) throw new RangeError('a number is over 2^53 - 1')
      if (byte < 128) return value as unknown as protobuf.Long
    }
    throw new RangeError('a number is cut short')
  }

  override stringVerify(): string {
    const { buf, pos } = this
    const length = buf[pos]!
    const end = pos + 1 + length
    if (!(length <= longestRecent && end <= this.len)) return super.stringVerify()
    const slot = (length * 131 + buf[pos + 1]! * 37 + buf[end - 2]! * 11 + buf[end - 1]!) & 1023
    const recent = recentStrings[slot]!
    let same = recent.length === length
    for (let i = 0; same && i < length; i++) same = recent.charCodeAt(i) === buf[pos + 1 + i]
    if (same) {
      this.pos = end
      return recent
    }
    const text = super.stringVerify()
    if (text.length === length) recentStrings[slot] = text
    return text
  }

  /** A view, made without asking the buffer where its memory is each time. */
  override raw(start: number, end: number): Uint8Array {
    if (!this.#memory) {
      this.#memory = this.buf.buffer
      this.#offset = this.buf.byteOffset
    }
    return viewOf(this.#memory, this.#offset + start, end - start)
  }
}

export class StrictReader extends Reader {
  /** Decoding stops at more fields than this, and then also at more packed numbers than any commit could hold. */
  mostFields = Number.POSITIVE_INFINITY
  #fields = 0
  #packedBytes = 0

  override tag(): number {
    checkLimit(++this.#fields, this.mostFields, 'fields and list items in a body')
    return super.tag()
  }

  override uint64s(into?: number[]): (number | protobuf.Long)[] {
    const { pos } = this
    this.#packedBytes += this.uint32()
    this.pos = pos
    if (Number.isFinite(this.mostFields))
      checkLimit(this.#packedBytes, limits.commitBytes, 'bytes of parents in a body')
    return super.uint64s(into)
  }

  override skipType(wireType: number, _depth?: number, field?: number): never {
    throw invalid(`Unknown protobuf field ${field} of wire type ${wireType}, before byte ${this.pos}.`)
  }
}

const slabBytes = 64 * KiB

/** Encodes one value after another into a slab, where a new writer would grow several times for each, and then copy. */
export class Writer extends (hasBuffers ? protobuf.BufferWriter : protobuf.Writer) {
  #memory = new ArrayBuffer(0)
  #slab = allocateAlone(0)
  #used = 0

  override uint64(value: number): this {
    if (!Number.isSafeInteger(value) || value < 0)
      throw invalid(`Expected a whole number from 0, not ${String(value)}.`)
    if (this.pos + 8 > this.buf.length) return super.uint64(value) as this
    this.pos = writeVarint(this.buf, this.pos, value)
    return this
  }

  /** The bytes that `write` produces. They keep their slab in memory, so copy what is to be held for long. */
  capture<T>(write: (value: T, writer: Writer) => unknown, value: T): Uint8Array {
    if (this.#slab.length - this.#used < 2 * KiB) {
      this.#slab = allocateAlone(slabBytes)
      this.#memory = this.#slab.buffer as ArrayBuffer
      this.#used = 0
    }
    const start = this.#used
    this.buf = this.#slab
    this.pos = start
    this.view = null
    if (this.states?.length) this.states = []
    write(value, this)
    if (this.buf === this.#slab) {
      this.#used = this.pos
      return viewOf(this.#memory, start, this.pos - start)
    }
    // The value outgrew the slab, and the library moved to a buffer of up to twice the size.
    const bytes = copyOf(this.buf.subarray(start, this.pos))
    this.buf = this.#slab
    this.#used = slabBytes
    return bytes
  }
}

/** Returns the position after the number. */
export function writeVarint(target: Uint8Array, position: number, value: number): number {
  let at = position
  let rest = value
  for (; rest > 127; rest = Math.floor(rest / 128)) target[at++] = (rest & 127) | 128
  target[at] = rest
  return at + 1
}
