// Turns stored elements into a row-major typed array, and back.
import { type Dtype, dtypes, itemBytesOf, type NdArray, partsOf } from './array.ts'
import { fromFloat16, toFloat16 } from './float16.ts'

/** How elements are stored. */
export interface Layout {
  dtype: Dtype
  shape: number[]
  bigEndian: boolean
  /** The first index changes fastest. */
  fortranOrder: boolean
}

const hostIsBigEndian = new Uint8Array(Uint16Array.of(1).buffer)[0] === 0

/** `stored` must have just the length that the layout needs. It is never changed, and is copied only if it must be. */
export function readElements(stored: Uint8Array, { dtype, shape, bigEndian, fortranOrder }: Layout): NdArray {
  const width = itemBytesOf(dtype) / partsOf(dtype)
  const swapped = width > 1 && bigEndian !== hostIsBigEndian
  const axes = shape.filter((size) => size !== 1)
  let bytes = stored
  if (fortranOrder && axes.length > 1) bytes = toRowMajor(stored, axes, itemBytesOf(dtype))
  else if (swapped || stored.byteOffset % width !== 0) bytes = new Uint8Array(stored)
  if (swapped) swapBytes(bytes, width)

  const holder = dtype === 'float16' ? Uint16Array : dtypes[dtype].holder
  const data = new holder(bytes.buffer as ArrayBuffer, bytes.byteOffset, bytes.length / width)
  return {
    dtype,
    shape,
    data: data instanceof Uint16Array && dtype === 'float16' ? fromFloat16(data) : data,
  } as NdArray
}

/** `header`, followed by the array's elements in little-endian. */
export function withElements(header: Uint8Array, array: NdArray): Uint8Array {
  const data = array.dtype === 'float16' ? toFloat16(array.data) : array.data
  const whole = new Uint8Array(header.length + data.byteLength)
  const elements = whole.subarray(header.length)
  whole.set(header)
  elements.set(new Uint8Array(data.buffer, data.byteOffset, data.byteLength))
  if (hostIsBigEndian) swapBytes(elements, data.BYTES_PER_ELEMENT)
  // NumPy takes for granted that a true byte is 1, so a mask of 0 and 255 would misbehave there.
  if (array.dtype === 'bool') for (let at = 0; at < elements.length; at++) elements[at] &&= 1
  return whole
}

function toRowMajor(stored: Uint8Array, shape: number[], itemBytes: number): Uint8Array {
  const bytes = new Uint8Array(stored.length)
  const strides = [itemBytes]
  for (const size of shape) strides.push(strides.at(-1)! * size)
  const index = shape.map(() => 0)
  for (let to = 0, from = 0; to < bytes.length; to += itemBytes) {
    for (let byte = 0; byte < itemBytes; byte++) bytes[to + byte] = stored[from + byte]!
    // Counts like an odometer whose last wheel turns fastest.
    for (let axis = shape.length - 1; axis >= 0; axis--) {
      from += strides[axis]!
      if (++index[axis]! < shape[axis]!) break
      from -= strides[axis + 1]!
      index[axis] = 0
    }
  }
  return bytes
}

function swapBytes(bytes: Uint8Array, width: number): void {
  for (let start = 0; start < bytes.length; start += width) {
    for (let low = start, high = start + width - 1; low < high; low++, high--) {
      const byte = bytes[low]!
      bytes[low] = bytes[high]!
      bytes[high] = byte
    }
  }
}
