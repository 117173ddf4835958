// Gets at a payload's bytes, wherever they are. A link that leads off the board is never followed.

import type { Payload } from '../../agent-sdk/portable.ts'
import { bareType, sniffType } from '../../display/media-types.ts'
import { type Bytes, concat, fromUtf8, isUtf8 } from '../../proto/bytes.ts'
import { compactJson } from '../../proto/json/tokens.ts'
import { KiB } from '../../proto/limits.ts'
import { isJsonType, isTextType, mediaTypes } from '../../proto/payload.ts'

const sniffedBytes = 128 * KiB

/** Whether the type says nothing about the bytes. */
export function isUntyped(type: string): boolean {
  return [mediaTypes.bytes, ''].includes(bareType(type))
}

/** The payload's own type, or what its bytes look like if it is untyped and they came with its message. */
export function typeAtSight({ type, raw }: Payload): string {
  return isUntyped(type) && raw?.bytes?.length ? sniffType(raw.bytes) : type
}

/** Like `typeAtSight`, but fetches the first bytes if it must. */
export async function typeOf(payload: Payload, signal: AbortSignal): Promise<string> {
  const type = typeAtSight(payload)
  return isUntyped(type) && payload.link && payload.size
    ? sniffType(await bytesOf(payload, sniffedBytes, signal))
    : type
}

/** The text of a payload that came with its message, if it is text. */
export function inlineText(payload: Payload): string | undefined {
  const [type, { raw }] = [typeAtSight(payload), payload]
  if (!raw?.bytes || !isTextType(type) || !isUtf8(raw.bytes)) return undefined
  return (isJsonType(type) && compactJson(raw.bytes)) || fromUtf8(raw.bytes)
}

/** The first `most` bytes. */
export async function bytesOf(payload: Payload, most: number, signal: AbortSignal): Promise<Bytes> {
  const reader = payload.stream({ signal }).getReader()
  const parts: Bytes[] = []
  for (let size = 0; size < most; size += parts.at(-1)!.length) {
    const { done, value } = await reader.read()
    if (done) break
    parts.push(value)
  }
  await reader.cancel()
  return concat(parts).subarray(0, most)
}
