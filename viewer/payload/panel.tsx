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
import { describeArray, firstElements } from './array.ts'
import { bytesOf, download } from './content.ts'
import { Json } from './json.tsx'
import { isArrayType, isImageType, type Picture, pictureOfArray, pictureOfImage } from './picture.ts'
import { Canvas } from './thumbnail.tsx'

const mostTextBytes = 128 * KiB
const mostPictureBytes = 32 * MiB
const mostSide = 2048

interface Props {
  title: string
  payload: Payload
  /** For a download, without the extension. */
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
        {size !== undefined && (
          <button type="button" class="small" onClick={() => download(payload, fileName)}>
            Download
          </button>
        )}
      </header>
      {error ? <Problem error={error} /> : (value ?? <p class="quiet">Loading…</p>)}
    </section>
  )
}

async function show(payload: Payload, signal: AbortSignal): Promise<JSX.Element> {
  const { type, size } = payload
  if (size === undefined)
    return (
      <>
        <p class="notice">This link leads outside the board, and is not followed.</p>
        <pre>{payload.link}</pre>
      </>
    )
  if (size === 0) return <p class="quiet">It is empty.</p>
  if (isTextType(type)) return showText(type, size, await bytesOf(payload, mostTextBytes, signal))
  if (!isImageType(type) && !isArrayType(type)) return <p class="quiet">There is no preview for this type.</p>
  if (size > mostPictureBytes)
    return <p class="notice">This is too large to show. The limit is {formatSize(mostPictureBytes)}.</p>

  const bytes = await bytesOf(payload, size, signal)
  if (isImageType(type)) {
    const picture = await pictureOfImage(bytes, mostSide)
    return <Figure picture={picture} caption={`${picture.width} × ${picture.height} pixels`} />
  }
  const array = decodeNpy(bytes)
  const picture = await pictureOfArray(array, mostSide)
  if (picture) return <Figure picture={picture} caption={describeArray(array)} />
  return (
    <figure>
      <figcaption>{describeArray(array)}</figcaption>
      <pre>{firstElements(array, 200)}</pre>
    </figure>
  )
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

/** A small picture is enlarged by a whole factor, which keeps its pixels sharp. */
function Figure({ picture, caption }: { picture: Picture; caption: string }): JSX.Element {
  const { width, height } = picture.bitmap
  const zoom = Math.max(1, Math.floor(Math.min(640 / width, 400 / height)))
  return (
    <figure class={zoom > 1 ? 'enlarged' : ''} style={{ '--width': `${width * zoom}px` }}>
      <Canvas picture={picture} label={caption} />
      <figcaption>{caption}</figcaption>
    </figure>
  )
}
