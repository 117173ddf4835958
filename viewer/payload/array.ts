// Draws and describes a NumPy array.

import { countOf, dtypes, partsOf } from '../../npy/array.ts'
import type { Dtype, NdArray } from '../../npy/index.ts'
import { sleep } from '../board/follow.ts'

export interface Range {
  low: number | bigint
  high: number | bigint
  /** How many elements are NaN or infinite. They are left out of the range. */
  notFinite: number
}

/** An array as a stack of pictures, each of rows by columns, with 1, 3 or 4 channels. */
export interface Planes {
  count: number
  rows: number
  columns: number
  channels: number
}

/** Long loops let the page respond after this many elements. */
const elementsAtOnce = 2 ** 18

export function planesOf({ dtype, shape }: NdArray): Planes | undefined {
  if (shape.length < 2 || shape.includes(0) || dtype.startsWith('complex')) return undefined
  const hasChannels = shape.length > 2 && [1, 3, 4].includes(shape.at(-1)!)
  const axes = hasChannels ? shape.slice(0, -1) : shape
  const channels = hasChannels ? shape.at(-1)! : 1
  return { count: countOf(axes.slice(0, -2)), rows: axes.at(-2)!, columns: axes.at(-1)!, channels }
}

/** A large plane is sampled down to `mostSide`. `range` is the whole array's, so all planes have the same levels. */
export async function paintPlane(array: NdArray, range: Range, plane: number, mostSide: number): Promise<ImageData> {
  const { data } = array
  const { rows, columns, channels } = planesOf(array)!
  const [low, high] = levelsOf(array.dtype, range, channels)
  const step = Math.ceil(Math.max(rows, columns) / mostSide)
  const image = new ImageData(Math.ceil(columns / step), Math.ceil(rows / step))
  const pixels = image.data
  const rowsAtOnce = Math.ceil(elementsAtOnce / 4 / image.width)
  for (let row = 0, to = 0; row < rows; row += step) {
    if (row > 0 && (row / step) % rowsAtOnce === 0) await sleep(0)
    for (let column = 0; column < columns; column += step, to += 4) {
      const from = ((plane * rows + row) * columns + column) * channels
      pixels[to + 3] = Number.isNaN(data[from]) ? 0 : 255
      for (let channel = 0; channel < Math.max(3, channels); channel++) {
        pixels[to + channel] = ((Number(data[from + (channel % channels)]) - low) / (high - low)) * 255
      }
    }
  }
  return image
}

/** The values that are black and white. Colours in their usual range stay true, and all else is stretched. */
function levelsOf(dtype: Dtype, range: Range, channels: number): [number, number] {
  if (dtype === 'bool') return [0, 1]
  if (dtype === 'uint8' && channels > 1) return [0, 255]
  const [low, high] = [Number(range.low), Number(range.high)]
  if (channels > 1 && low >= 0 && high <= 1) return [0, 1]
  return low < high ? [low, high] : [Math.min(0, low), Math.max(dtype === 'uint8' ? 255 : 1, high)]
}

export function describeArray({ dtype, shape }: NdArray, { low, high, notFinite }: Range): string {
  const parts = [dtype, `shape (${shape.join(', ')})`]
  if (dtype.startsWith('complex')) return parts.join(' · ')
  if (low <= high) parts.push(`range ${formatElement(low, dtype)} to ${formatElement(high, dtype)}`)
  if (notFinite > 0) parts.push(`${notFinite} not finite`)
  return parts.join(' · ')
}

export function firstElements({ dtype, data }: NdArray, most: number): string {
  const count = data.length / partsOf(dtype)
  const numberAt = (at: number): string => formatElement(data[at]!, dtype)
  const first = Array.from({ length: Math.min(count, most) }, (_, at) =>
    partsOf(dtype) === 1 ? numberAt(at) : `${numberAt(2 * at)}+${numberAt(2 * at + 1)}j`.replace('+-', '-'),
  )
  return `[${first.join(', ')}${count > most ? ', …' : ''}]`
}

export async function rangeOf({ data }: NdArray): Promise<Range> {
  const range: Range = { low: Number.POSITIVE_INFINITY, high: Number.NEGATIVE_INFINITY, notFinite: 0 }
  for (let start = 0; start < data.length; start += 4 * elementsAtOnce) {
    if (start > 0) await sleep(0)
    widen(range, data.subarray(start, start + 4 * elementsAtOnce))
  }
  return range
}

function widen(range: Range, data: NdArray['data']): void {
  let { low, high, notFinite } = range
  for (let at = 0; at < data.length; at++) {
    const value = data[at]!
    if (typeof value === 'number' && !Number.isFinite(value)) notFinite++
    else {
      if (value < low) low = value
      if (value > high) high = value
    }
  }
  Object.assign(range, { low, high, notFinite })
}

/** The fewest digits that read back as the same value. As a double, a float32's 0.1 would be 0.10000000149011612. */
export function formatElement(value: number | bigint, dtype: Dtype): string {
  if (typeof value === 'bigint' || dtypes[dtype].holder !== Float32Array) return String(value)
  const roundings = [6, 7, 8, 9].map((digits) => Number(value.toPrecision(digits)))
  return String(roundings.find((rounded) => Math.fround(rounded) === value) ?? value)
}
