// Gets at a payload's bytes, wherever they are. A link that leads off the board is never followed.
import type { Payload } from '../../agent-sdk/portable.ts'
import { type Bytes, concat, fromUtf8, isUtf8 } from '../../proto/bytes.ts'
import { compactJson } from '../../proto/json/tokens.ts'
import { isJsonType, isTextType } from '../../proto/payload.ts'
import { boardUrl, token } from '../board/session.ts'
import { withQuery } from '../place.ts'

/** The text of a payload that came with its message, if it is text. */
export function inlineText({ type, raw }: Payload): string | undefined {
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

/** The link is made at the click and thrown away, so there is none with a token in it to be copied. */
export function download(payload: Payload, name: string): void {
  const { link, raw, type } = payload
  // With its own type, HTML at a blob: address could run as this page.
  const href = link
    ? withQuery(boardUrl + link.slice(1), { access_token: token.value || undefined })
    : URL.createObjectURL(new Blob([raw!.bytes as Bytes], { type: 'application/octet-stream' }))
  const extension = /^[^;]*[/+-](\w{1,5})\s*(;|$)/.exec(type)?.[1]?.replace('plain', 'txt') ?? 'bin'
  Object.assign(document.createElement('a'), { href, download: `${name}.${extension}` }).click()
  if (!link) setTimeout(() => URL.revokeObjectURL(href), 10_000)
}
