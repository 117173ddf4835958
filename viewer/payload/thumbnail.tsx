import type { JSX } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import type { Message } from '../../agent-sdk/portable.ts'
import { isPassing } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import { sleep } from '../board/pulse.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { isArrayType, isImageType, type Picture, pictureOf } from './picture.ts'

export interface PictureSource {
  /** Has the time in it, as an index alone would also name a message of a board that came before. */
  key: string
  index: number
  type: string
}

const mostBytes = 8 * MiB
const side = 160
const mostKept = 200
/** Rows that rush past are gone before this, and fetch nothing. */
const settleMs = 250

const kept = new Map<string, Picture | undefined>()
let turn: Promise<unknown> = Promise.resolve()

export function pictureSourceOf({ index, raw, data }: Message): PictureSource | undefined {
  const size = (isImageType(data.type) || isArrayType(data.type)) && data.size
  return size && size <= mostBytes ? { key: `${index} ${raw.timeRecv}`, index, type: data.type } : undefined
}

export function Thumbnail({ of }: { of: PictureSource }): JSX.Element {
  const picture = useLoad((signal) => thumbnailOf(of, signal), [of.key]).value ?? kept.get(of.key)
  return <span class="thumbnail">{picture && <Canvas picture={picture} label={`Picture of #${of.index}`} />}</span>
}

export function Canvas({ picture: { bitmap }, label }: { picture: Picture; label: string }): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null)
  useLayoutEffect(() => canvas.current!.getContext('2d')!.drawImage(bitmap, 0, 0), [bitmap])
  return <canvas ref={canvas} width={bitmap.width} height={bitmap.height} role="img" aria-label={label} />
}

/** One at a time, which leaves connections free for what the user asks for. */
async function thumbnailOf({ key, index, type }: PictureSource, signal: AbortSignal): Promise<Picture | undefined> {
  if (kept.has(key)) return kept.get(key)
  await sleep(settleMs)
  signal.throwIfAborted()
  const made = turn
    .then(() => signal.throwIfAborted())
    .then(async () => pictureOf(type, await (await agent().read(index)).bytes({ signal }), side))
  turn = made.catch(() => {})
  // What is damaged has no thumbnail. Its own page says why.
  const picture = await made.catch((error) => (isPassing(error) || signal.aborted ? Promise.reject(error) : undefined))
  if (kept.size >= mostKept) kept.delete(kept.keys().next().value!)
  kept.set(key, picture)
  return picture
}
