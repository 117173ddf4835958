import type { JSX } from 'preact'
import type { Message, Payload } from '../../agent-sdk/portable.ts'
import { extensionOf, nameFitting } from '../../display/media-types.ts'
import type { Bytes } from '../../proto/bytes.ts'
import { nameOf } from '../../proto/payload.ts'
import { boardUrl, token } from '../board/session.ts'
import { withQuery } from '../place.ts'
import { typeAtSight } from './content.ts'

/** It may lack an extension, which a download then adds. */
export function fileNameOf({ raw, index, variable }: Message): string {
  return (nameOf(raw) ?? variable?.name)?.split('/').at(-1) || `message-${index}`
}

export function DownloadButton({ payload, name }: { payload: Payload; name: string }): JSX.Element | null {
  if (!payload.exists || payload.size === undefined) return null
  return (
    <button type="button" class="small" onClick={() => download(payload, name)}>
      Download
    </button>
  )
}

/** The link is made at the click and thrown away, so there is none with a token in it to be copied. */
function download(payload: Payload, name: string): void {
  const { link, raw } = payload
  // With its own type, HTML at a blob: address could run as this page.
  const href = link
    ? withQuery(boardUrl + link.slice(1), { access_token: token.value || undefined })
    : URL.createObjectURL(new Blob([raw!.bytes as Bytes], { type: 'application/octet-stream' }))
  const fileName = /.\.\w+$/.test(name)
    ? nameFitting(name, payload.type)
    : name + (extensionOf(typeAtSight(payload)) ?? '.bin')
  Object.assign(document.createElement('a'), { href, download: fileName }).click()
  if (!link) setTimeout(() => URL.revokeObjectURL(href), 10_000)
}
