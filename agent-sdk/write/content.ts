// Turns what a user gives as `data` or `metadata` into a payload.

import { encodeNpy, looksLikeArray } from '../../npy/index.ts'
import { invalid, messageOf } from '../../proto/errors.ts'
import type { Payload as WirePayload } from '../../proto/message.ts'
import { checkText } from '../../proto/names.ts'
import { isLinkToPayload, mediaTypes } from '../../proto/payload.ts'
import { Payload } from '../read/payload.ts'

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
    return { type: type ?? mediaTypes.text, bytes: Buffer.from(content) }
  }
  if (content instanceof Payload) {
    if (isLinkToPayload(content.link)) return payloadOf(() => content.stream(), type ?? content.type)
    return content.raw && { ...content.raw, type: type ?? content.type }
  }
  if (content instanceof ArrayBuffer) return payloadOf(new Uint8Array(content), type)
  if (ArrayBuffer.isView(content))
    return payloadOf(new Uint8Array(content.buffer, content.byteOffset, content.byteLength), type)
  if (content instanceof Blob) return payloadOf(() => content.stream(), type ?? (content.type || undefined))
  if (typeof content === 'function' || (content instanceof Object && Symbol.asyncIterator in content)) {
    return { type: type ?? mediaTypes.bytes, bytes: noBytes, stream: content as ByteStream }
  }
  if (looksLikeArray(content)) return { type: type ?? mediaTypes.npy, bytes: encodeNpy(content) }
  return jsonPayload(content, type)
}

export function jsonPayload(value: unknown, type: string = mediaTypes.json): WirePayload {
  try {
    const text = JSON.stringify(value)
    // What JSON cannot hold comes out as one of these, so only then is a second, slower look needed.
    if (/null|\{\}|"Buffer"|\{"0":/.test(text)) JSON.stringify(value, refuseLoss)
    return { type, bytes: Buffer.from(text) }
  } catch (error) {
    throw invalid(`The payload cannot be sent as JSON: ${messageOf(error)}.`)
  }
}

/** JSON.stringify writes each of these as `{}`. */
const opaqueTypes = [Map, Set, Promise, ArrayBuffer, Blob]

function refuseLoss(this: Record<string, unknown>, field: string, value: unknown): unknown {
  const given = this[field]
  const where = field === '' ? 'it' : `the field ${JSON.stringify(field)}`
  if (typeof given === 'number' && !Number.isFinite(given)) throw new Error(`${where} is ${given}`)
  if (ArrayBuffer.isView(given) || opaqueTypes.some((type) => given instanceof type)) {
    throw new Error(`${where} is a ${(given as object).constructor.name}`)
  }
  return value
}
