// Shows a payload as what it is. Whatever it holds becomes text or pixels, and never markup.

import type { JSX } from 'preact'
import type { Payload } from '../../agent-sdk/portable.ts'
import { formatSize } from '../../display/amounts.ts'
import { decodeNpy } from '../../npy/index.ts'
import { KiB, MiB } from '../../proto/limits.ts'
import { isJsonType, isTextType } from '../../proto/payload.ts'
import { isJson } from '../../proto/text.ts'
import { useLoad } from '../board/use-load.ts'
import { Problem } from '../parts/labels.tsx'
import { rangeOf } from './array.ts'
import { bytesOf, typeOf } from './content.ts'
import { DownloadButton } from './download.tsx'
import { ArrayFigure, ImageFigure, mostSide } from './figures.tsx'
import { Json } from './json.tsx'
import { isArrayType, isImageType, pictureOfImage } from './picture.ts'

const mostTextBytes = 128 * KiB
const mostPictureBytes = 32 * MiB

interface Props {
  title: string
  payload: Payload
  fileName: string
}

export function PayloadPanel({ title, payload, fileName }: Props): JSX.Element {
  const { value, error } = useLoad((signal) => show(payload, signal), [payload.raw])
  const { size } = payload
  return (
    <section class="panel" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <span class="quiet">
          {payload.type}
          {size !== undefined && ` · ${formatSize(size)}`}
        </span>
        <DownloadButton payload={payload} name={fileName} />
      </header>
      {error ? <Problem error={error} /> : (value ?? <p class="quiet">Loading…</p>)}
    </section>
  )
}

async function show(payload: Payload, signal: AbortSignal): Promise<JSX.Element> {
  const { size } = payload
  if (size === undefined)
    return (
      <>
        <p class="notice">This link leads outside the board, and is not followed.</p>
        <pre>{payload.link}</pre>
      </>
    )
  if (size === 0) return <p class="quiet">It is empty.</p>
  const type = await typeOf(payload, signal)
  if (isTextType(type)) return showText(type, size, await bytesOf(payload, mostTextBytes, signal))
  if (!isImageType(type) && !isArrayType(type)) return <p class="quiet">There is no preview for this type.</p>
  if (size > mostPictureBytes)
    return <p class="notice">This is too large to show. The limit is {formatSize(mostPictureBytes)}.</p>

  const bytes = await bytesOf(payload, size, signal)
  if (isImageType(type)) return <ImageFigure picture={await pictureOfImage(bytes, mostSide)} />
  const array = decodeNpy(bytes)
  return <ArrayFigure array={array} range={await rangeOf(array)} />
}

function showText(type: string, size: number, bytes: Uint8Array): JSX.Element {
  const text = decoderFor(type).decode(bytes)
  const isDamaged = isJsonType(type) && size <= mostTextBytes && !isJson(text)
  return (
    <>
      {isDamaged && <p class="notice">This is not valid JSON.</p>}
      {size > mostTextBytes && <p class="notice">This is only the first {formatSize(mostTextBytes)}.</p>}
      {isJsonType(type) && !isDamaged ? <Json text={text} /> : <pre>{text}</pre>}
    </>
  )
}

/** Text with no charset, or one that the browser does not know, is read as UTF-8. */
function decoderFor(type: string): TextDecoder {
  try {
    return new TextDecoder(/;\s*charset="?([^\s";]+)/i.exec(type)?.[1])
  } catch {
    return new TextDecoder()
  }
}
