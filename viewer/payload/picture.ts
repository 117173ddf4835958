// Turns bytes into pixels. Only raster formats are drawn: an SVG is a document, and is shown as text.

import { decodeNpy, type NdArray } from '../../npy/index.ts'
import { invalid } from '../../proto/errors.ts'
import { paintArray } from './array.ts'

export interface Picture {
  bitmap: ImageBitmap
  /** Of the original, which may be larger than the bitmap. */
  width: number
  height: number
}

/** A small file can declare an image that would take gigabytes. */
const mostPixels = 64_000_000

export const isImageType = (type: string): boolean => /^image\/(png|jpeg|gif|webp|avif|bmp)\s*(;|$)/i.test(type)
export const isArrayType = (type: string): boolean => /^application\/x-npy\s*(;|$)/i.test(type)

export async function pictureOf(
  type: string,
  bytes: Uint8Array<ArrayBuffer>,
  mostSide: number,
): Promise<Picture | undefined> {
  return isArrayType(type) ? pictureOfArray(decodeNpy(bytes), mostSide) : pictureOfImage(bytes, mostSide)
}

export async function pictureOfArray(array: NdArray, mostSide: number): Promise<Picture | undefined> {
  const pixels = paintArray(array, mostSide)
  return pixels && { bitmap: await createImageBitmap(pixels), width: array.shape[1]!, height: array.shape[0]! }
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
