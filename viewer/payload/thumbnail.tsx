import type { ComponentChildren, JSX } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import type { Message } from '../../agent-sdk/portable.ts'
import { isPassing } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import { sleep } from '../board/follow.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { isUntyped, typeAtSight, typeOf } from './content.ts'
import { isArrayType, isImageType, type Picture, pictureOf } from './picture.ts'

export interface PictureSource {
  /** Has the time in it, as an index alone would also name a message of a board that came before. */
  key: string
  index: number
}

const mostBytes = 8 * MiB
const side = 160
const mostKept = 200
/** Rows that rush past are gone before this, and fetch nothing. */
const settleMs = 250

const isPictureType = (type: string): boolean => isImageType(type) || isArrayType(type)

const kept = new Map<string, Picture | undefined>()
let turn: Promise<unknown> = Promise.resolve()

export function pictureSourceOf({ index, raw, data }: Message): PictureSource | undefined {
  const type = typeAtSight(data)
  const size = (isPictureType(type) || (isUntyped(type) && data.link !== undefined)) && data.size
  return size && size <= mostBytes ? { key: `${index} ${raw.timeRecv}`, index } : undefined
}

/** The children stand in for a payload that turns out to be no picture. */
export function Thumbnail({ of, children }: { of: PictureSource; children?: ComponentChildren }): JSX.Element {
  const picture = useLoad((signal) => thumbnailOf(of, signal), [of.key]).value ?? kept.get(of.key)
  if (!picture && kept.has(of.key)) return <>{children}</>
  return <span class="thumbnail">{picture && <Canvas picture={picture} label={`Picture of #${of.index}`} />}</span>
}

export function Canvas({ picture: { bitmap }, label }: { picture: Picture; label: string }): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null)
  useLayoutEffect(() => {
    const context = canvas.current!.getContext('2d')!
    context.clearRect(0, 0, bitmap.width, bitmap.height)
    context.drawImage(bitmap, 0, 0)
  }, [bitmap])
  return <canvas ref={canvas} width={bitmap.width} height={bitmap.height} role="img" aria-label={label} />
}

/** One at a time, which leaves connections free for what the user asks for. */
async function thumbnailOf({ key, index }: PictureSource, signal: AbortSignal): Promise<Picture | undefined> {
  if (kept.has(key)) return kept.get(key)
  await sleep(settleMs)
  signal.throwIfAborted()
  const made = turn
    .then(() => signal.throwIfAborted())
    .then(async () => {
      const { data } = await agent().read(index)
      const type = await typeOf(data, signal)
      return isPictureType(type) ? pictureOf(type, await data.bytes({ signal }), side) : undefined
    })
  turn = made.catch(() => {})
  // What is damaged has no thumbnail. Its own page says why.
  const picture = await made.catch((error) => (isPassing(error) || signal.aborted ? Promise.reject(error) : undefined))
  if (kept.size >= mostKept) kept.delete(kept.keys().next().value!)
  kept.set(key, picture)
  return picture
}
