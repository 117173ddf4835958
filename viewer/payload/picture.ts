// Turns bytes into pixels. Only raster formats are drawn: an SVG is a document, and is shown as text.

import { decodeNpy, type NdArray } from '../../npy/index.ts'
import { invalid } from '../../proto/errors.ts'
import { paintPlane, planesOf, type Range, rangeOf } from './array.ts'

export interface Picture {
  bitmap: ImageBitmap
  /** Of the original, which may be larger than the bitmap. */
  width: number
  height: number
}

/** A small file can declare an image that would take gigabytes. */
const mostPixels = 64_000_000
const mostAspect = 50

export const isImageType = (type: string): boolean => /^image\/(png|jpeg|gif|webp|avif|bmp)\s*(;|$)/i.test(type)
export const isArrayType = (type: string): boolean => /^application\/x-npy\s*(;|$)/i.test(type)

export async function pictureOf(
  type: string,
  bytes: Uint8Array<ArrayBuffer>,
  mostSide: number,
): Promise<Picture | undefined> {
  if (isImageType(type)) return pictureOfImage(bytes, mostSide)
  const array = decodeNpy(bytes)
  return pictureOfArray(array, await rangeOf(array), Math.floor((planesOf(array)?.count ?? 0) / 2), mostSide)
}

/** A table, such as 5,000 rows of two columns, would be drawn as a line, and has no picture. */
export async function pictureOfArray(
  array: NdArray,
  range: Range,
  plane: number,
  mostSide: number,
): Promise<Picture | undefined> {
  const { rows: height = 0, columns: width = 0 } = planesOf(array) ?? {}
  if (Math.min(width, height) * mostAspect <= Math.max(width, height)) return undefined
  return { bitmap: await createImageBitmap(await paintPlane(array, range, plane, mostSide)), width, height }
}

export async function pictureOfImage(bytes: Uint8Array<ArrayBuffer>, mostSide: number): Promise<Picture> {
  // Browsers tell raster formats apart by their bytes, and never take these for an SVG.
  const blob = new Blob([bytes], { type: 'image/png' })
  const { width, height } = await measure(blob)
  if (width * height > mostPixels)
    throw invalid(`This image is ${width} × ${height} pixels, which is too large to show.`)
  const scaled = (side: number): number => Math.ceil(side * Math.min(1, mostSide / Math.max(width, height)))
  const size = { resizeWidth: scaled(width), resizeHeight: scaled(height), resizeQuality: 'medium' } as const
  return { bitmap: await createImageBitmap(blob, size).catch(damaged), width, height }
}

/** Loading an image reads its size, and does not yet decode it. */
function measure(blob: Blob): Promise<HTMLImageElement> {
  const src = URL.createObjectURL(blob)
  const image = new Image()
  return new Promise((onload, onerror) => Object.assign(image, { onload, onerror, src }))
    .then(() => image, damaged)
    .finally(() => URL.revokeObjectURL(src))
}

function damaged(): never {
  throw invalid('This image is damaged, or is not what its type says.')
}
