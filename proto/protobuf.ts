// Codecs around the generated code. They give plain numbers, and leave absent fields undefined.
import { allocate, type Bytes } from './bytes.ts'
import { invalid, messageOf, SlateboardError } from './errors.ts'
import { Reader, StrictReader, Writer, writeVarint } from './wire.ts'

export interface Codec<T> {
  encode(value: T): Uint8Array
  /** Skips unknown fields, as a client of a newer server must. Byte fields are views of `bytes`. */
  decode(bytes: Uint8Array): T
  /** @internal Decodes the next `length` bytes of a reader. */
  decodeNext(reader: Reader, length: number): T
  /** Decodes input from outside. An unknown field or any damage is an `invalid_input` error. */
  decodeStrictly(bytes: Uint8Array, mostFields?: number): T
}

/** @internal What the build makes of one message of a .proto file. */
export interface Generated {
  name: string
  encode(value: object, writer: Writer): unknown
  decode(reader: Reader, length?: number): unknown
}

const writer = new Writer()

/** @internal */
export function codecOf<T extends object>({ name, encode, decode }: Generated): Codec<T> {
  return {
    encode: (value) => writer.capture(encode, value),
    decodeNext: decode as Codec<T>['decodeNext'],
    decode: (bytes) => decode(new Reader(bytes)) as T,
    decodeStrictly(bytes, mostFields) {
      const reader = new StrictReader(bytes)
      if (mostFields) reader.mostFields = mostFields
      try {
        return decode(reader) as T
      } catch (error) {
        if (error instanceof SlateboardError) throw error
        throw invalid(`This is not a protobuf ${name}: ${messageOf(error)}.`)
      }
    },
  }
}

const lengthDelimited = 2

/** Encodes values that are already bytes as repeats of one field (numbered 1 to 15), followed by `rest`. */
export function joinEncoded(field: number, values: Uint8Array[], rest: Uint8Array): Bytes {
  let size = rest.length
  for (const value of values) size += 6 + value.length
  const joined = allocate(size)
  let at = 0
  for (const value of values) {
    joined[at++] = (field << 3) | lengthDelimited
    at = writeVarint(joined, at, value.length)
    joined.set(value, at)
    at += value.length
  }
  joined.set(rest, at)
  return joined.subarray(0, at + rest.length)
}
