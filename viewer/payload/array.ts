// Draws and describes a NumPy array.
import { dtypes, partsOf } from '../../npy/array.ts'
import type { Dtype, NdArray } from '../../npy/index.ts'

interface Range {
  low: number | bigint
  high: number | bigint
  /** How many elements are NaN or infinite. They are left out of the range. */
  odd: number
}

/** Rows by columns, with 1, 3 or 4 channels. A large array is sampled down to `mostSide`. */
export function paintArray(array: NdArray, mostSide: number): ImageData | undefined {
  const { dtype, shape, data } = array
  const [rows = 0, columns = 0, channels = 1] = shape
  if (shape.length > 3 || rows * columns === 0 || ![1, 3, 4].includes(channels) || dtype.startsWith('complex'))
    return undefined
  const [low, high] = levelsOf(array, channels)
  const step = Math.ceil(Math.max(rows, columns) / mostSide)
  const image = new ImageData(Math.ceil(columns / step), Math.ceil(rows / step))
  const pixels = image.data
  for (let row = 0, to = 0; row < rows; row += step) {
    for (let column = 0; column < columns; column += step, to += 4) {
      const from = (row * columns + column) * channels
      pixels[to + 3] = Number.isNaN(data[from]) ? 0 : 255
      for (let channel = 0; channel < Math.max(3, channels); channel++) {
        pixels[to + channel] = ((Number(data[from + (channel % channels)]) - low) / (high - low)) * 255
      }
    }
  }
  return image
}

/** The values that are black and white. Colours in their usual range stay true, and all else is stretched. */
function levelsOf(array: NdArray, channels: number): [number, number] {
  if (array.dtype === 'bool') return [0, 1]
  if (array.dtype === 'uint8' && channels > 1) return [0, 255]
  const range = rangeOf(array)
  const [low, high] = [Number(range.low), Number(range.high)]
  if (channels > 1 && low >= 0 && high <= 1) return [0, 1]
  return low < high ? [low, high] : [Math.min(0, low), Math.max(array.dtype === 'uint8' ? 255 : 1, high)]
}

export function describeArray(array: NdArray): string {
  const parts = [array.dtype, `shape (${array.shape.join(', ')})`]
  if (array.dtype.startsWith('complex')) return parts.join(' · ')
  const { low, high, odd } = rangeOf(array)
  if (low <= high) parts.push(`range ${formatElement(low, array.dtype)} to ${formatElement(high, array.dtype)}`)
  if (odd > 0) parts.push(`${odd} not finite`)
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

function rangeOf({ data }: NdArray): Range {
  let low: number | bigint = Number.POSITIVE_INFINITY
  let high: number | bigint = Number.NEGATIVE_INFINITY
  let odd = 0
  for (let at = 0; at < data.length; at++) {
    const value = data[at]!
    if (typeof value === 'number' && !Number.isFinite(value)) odd++
    else {
      if (value < low) low = value
      if (value > high) high = value
    }
  }
  return { low, high, odd }
}

/** The fewest digits that read back as the same value. As a double, a float32's 0.1 would be 0.10000000149011612. */
function formatElement(value: number | bigint, dtype: Dtype): string {
  if (typeof value === 'bigint' || dtypes[dtype].holder !== Float32Array) return String(value)
  const roundings = [6, 7, 8, 9].map((digits) => Number(value.toPrecision(digits)))
  return String(roundings.find((rounded) => Math.fround(rounded) === value) ?? value)
}
