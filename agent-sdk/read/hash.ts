import { fromLatin1, toUtf8 } from '../../proto/bytes.ts'
import type { Payload, ReadOptions } from './payload.ts'

/** What `message.hash()` is taken over. */
export async function* hashedParts(
  tags: string[],
  payloads: Payload[],
  options?: ReadOptions,
): AsyncGenerator<Uint8Array> {
  // Latin-1 has one character for each byte, so comparing as Latin-1 sorts the tags by their UTF-8 bytes.
  for (const tag of tags.map(toUtf8).sort((a, b) => (fromLatin1(a) < fromLatin1(b) ? -1 : 1))) {
    yield lengthOf(tag.length)
    yield tag
  }
  for (const payload of payloads) {
    const whole = payload.size === undefined ? await payload.bytes(options) : undefined
    yield lengthOf(whole?.length ?? payload.size!)
    yield* whole ? [whole] : payload.chunks(options)
  }
}

function lengthOf(length: number): Uint8Array {
  const bytes = new Uint8Array(8)
  new DataView(bytes.buffer).setBigUint64(0, BigInt(length))
  return bytes
}
