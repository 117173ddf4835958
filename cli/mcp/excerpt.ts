// A piece of a payload of any size, in the most readable form that loses nothing.

import { asBuffer } from '../../proto/bytes.ts'
import { SlateboardError } from '../../proto/errors.ts'
import { compactJson } from '../../proto/json/tokens.ts'
import type { Payload } from '../../proto/message.ts'
import { isJsonType, linkedHash } from '../../proto/payload.ts'
import type { Call } from './tool.ts'

export interface Excerpting {
  offset?: number
  /** The most bytes that the contents may take in the answer. */
  room: number
  /** Base64 and very long links tell a model little, so it gets them only when it asks for this very payload. */
  isAskedFor?: boolean
  /** Names the call that goes on at an offset. */
  onward(offset: number): string
}

export async function excerptOf(payload: Payload, how: Excerpting, call: Call): Promise<object> {
  const { offset = 0, room, onward } = how
  const { type, link } = payload
  if (link !== undefined && !linkedHash(link)) return showLink(payload, how)
  const size = payload.bytes?.length ?? payload.size!
  if (offset > size) throw new SlateboardError('invalid_range', `offset is past the end: there are ${size} bytes.`)

  let bytes = await readRange(payload, offset, Math.min(size, offset + room), call)
  for (; ; bytes = bytes.subarray(0, Math.floor(bytes.length * 0.75))) {
    const text = textOf(bytes, offset + bytes.length < size)
    if (text === undefined && !how.isAskedFor)
      return { type, size, cut: `Not text. For base64, call ${onward(offset)}.` }
    const end = offset + (text === undefined ? bytes.length : Buffer.byteLength(text))
    const isWhole = offset === 0 && end === size
    const contents =
      text === undefined ? { base64: bytes.toString('base64') } : formOf(text, isWhole && isJsonType(type))
    // Escapes and base64 take more room than the bytes do.
    if (sizeAsJson(contents) > room) continue
    return { type, size, ...contents, cut: end < size ? `For the rest, call ${onward(end)}.` : undefined }
  }
}

export function sizeAsJson(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value))
}

/** For a link that leads outside the board. Any writer can post one, so it is shown and never fetched. */
function showLink({ type, link }: Payload, { room, isAskedFor, onward }: Excerpting): object {
  const fits = isAskedFor || sizeAsJson(link) <= room
  return fits ? { type, link } : { type, cut: `A long link. For it, call ${onward(0)}.` }
}

export async function readRange(
  { bytes, link }: Payload,
  start: number,
  end: number,
  { transport }: Call,
): Promise<Buffer> {
  if (bytes) return asBuffer(bytes).subarray(start, end)
  if (start === end) return Buffer.alloc(0)
  return asBuffer(
    await transport.request({ method: 'GET', path: link!, headers: { range: `bytes=${start}-${end - 1}` } }),
  )
}

/** Where more follows, half a character at the end is left for the next piece. */
function textOf(bytes: Buffer, hasMore: boolean): string | undefined {
  if (bytes.includes(0)) return undefined
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes, { stream: hasMore })
  } catch {
    return undefined
  }
}

/** JSON stays text if parsing would change it, as it would a long number. */
function formOf(text: string, mayBeJson: boolean): object {
  const compact = mayBeJson ? compactJson(Buffer.from(text)) : undefined
  const json: unknown = compact && JSON.parse(compact)
  return compact !== undefined && JSON.stringify(json) === compact ? { json } : { text }
}
