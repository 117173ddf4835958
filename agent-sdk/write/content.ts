// Turns what a user gives as `data` or `metadata` into a payload.

import { encodeNpy, looksLikeArray } from '../../npy/index.ts'
import { toUtf8 } from '../../proto/bytes.ts'
import type { Payload as WirePayload } from '../../proto/message.ts'
import { checkText } from '../../proto/names.ts'
import { isLinkToPayload, mediaTypes } from '../../proto/payload.ts'
import { Payload } from '../read/payload.ts'
import { chunksOf } from '../read/web-stream.ts'
import { jsonPayload } from './json.ts'

export type ByteStream = AsyncIterable<Uint8Array | string>

/**
 * Bytes, a string, a JSON value, a stream, a Blob, or a payload from the board, whose bytes then do not move.
 * An array, `{dtype, shape, data}` with a typed array as its data, travels as .npy.
 * A function that opens a stream is called again for each retry, which spares the copy that a stream needs.
 */
export type Content = Uint8Array | string | ByteStream | (() => ByteStream) | Payload | object | number | boolean | null

/** A payload whose bytes may have yet to be read from `stream`. */
export interface OutgoingPayload extends WirePayload {
  stream?: ByteStream | (() => ByteStream)
}

const noBytes = new Uint8Array()

export function payloadOf(content: Content | undefined, type?: string): OutgoingPayload | undefined {
  if (content === undefined) return undefined
  if (content instanceof Uint8Array) return { type: type ?? mediaTypes.bytes, bytes: content }
  if (typeof content === 'string') {
    checkText(content, 'A text payload')
    return { type: type ?? mediaTypes.text, bytes: toUtf8(content) }
  }
  if (content instanceof Payload) {
    if (isLinkToPayload(content.link)) return payloadOf(() => content.chunks(), type ?? content.type)
    return content.raw && { ...content.raw, type: type ?? content.type }
  }
  if (content instanceof ArrayBuffer) return payloadOf(new Uint8Array(content), type)
  if (ArrayBuffer.isView(content))
    return payloadOf(new Uint8Array(content.buffer, content.byteOffset, content.byteLength), type)
  if (content instanceof Blob) return payloadOf(() => chunksOf(content.stream()), type ?? (content.type || undefined))
  if (typeof content === 'function' || (content instanceof Object && Symbol.asyncIterator in content)) {
    return { type: type ?? mediaTypes.bytes, bytes: noBytes, stream: content as ByteStream }
  }
  if (isWebStream(content)) return payloadOf(chunksOf(content), type)
  if (looksLikeArray(content)) return { type: type ?? mediaTypes.npy, bytes: encodeNpy(content) }
  return jsonPayload(content, type)
}

function isWebStream(content: unknown): content is ReadableStream<Uint8Array> {
  return typeof (content as ReadableStream | null)?.getReader === 'function'
}
