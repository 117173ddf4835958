// What an array is. Nothing in this folder needs Node, so that it also runs in a browser.
import { invalid, quote } from '../proto/errors.ts'
import { checkFields } from '../proto/names.ts'

/** Each dtype's code in a .npy header, which ends in an element's size in bytes, and the typed array that holds it. */
export const dtypes = {
  bool: { code: 'b1', holder: Uint8Array },
  int8: { code: 'i1', holder: Int8Array },
  int16: { code: 'i2', holder: Int16Array },
  int32: { code: 'i4', holder: Int32Array },
  int64: { code: 'i8', holder: BigInt64Array },
  uint8: { code: 'u1', holder: Uint8Array },
  uint16: { code: 'u2', holder: Uint16Array },
  uint32: { code: 'u4', holder: Uint32Array },
  uint64: { code: 'u8', holder: BigUint64Array },
  float16: { code: 'f2', holder: Float32Array },
  float32: { code: 'f4', holder: Float32Array },
  float64: { code: 'f8', holder: Float64Array },
  complex64: { code: 'c8', holder: Float32Array },
  complex128: { code: 'c16', holder: Float64Array },
} as const

export type Dtype = keyof typeof dtypes

/** An n-dimensional array. With no argument it is any of them, and testing `dtype` narrows `data`. */
export type NdArray<D extends Dtype = Dtype> = {
  [Each in D]: {
    /** NumPy's name for the type of the elements. */
    dtype: Each
    shape: readonly number[]
    /** In row-major order. A complex element is two numbers: the real part, then the imaginary. */
    data: (typeof dtypes)[Each]['holder']['prototype']
  }
}[D]

/** Whether a value is meant as an array. `checkArray` says whether it is a sound one. */
export function looksLikeArray(value: unknown): value is NdArray {
  if (typeof value !== 'object' || value === null) return false
  return 'dtype' in value && 'shape' in value && 'data' in value && ArrayBuffer.isView(value.data)
}

export function checkArray(array: NdArray): void {
  checkFields(array, ['dtype', 'shape', 'data'], 'an array')
  const { dtype, shape, data } = array
  if (!Object.hasOwn(dtypes, dtype)) {
    throw invalid(`Unknown dtype ${quote(String(dtype))}. Known: ${Object.keys(dtypes).join(', ')}.`)
  }
  checkShape(shape)
  const { name } = dtypes[dtype].holder
  // The tag, unlike instanceof, also knows an array that was made in another realm. A canvas gives the clamped kind.
  const given = ArrayBuffer.isView(data) && data[Symbol.toStringTag].replace('Clamped', '')
  if (given !== name) throw invalid(`For the dtype ${dtype}, data must be of the class ${name}.`)
  const length = countOf(shape) * partsOf(dtype)
  if (data.length !== length) {
    throw invalid(
      `An array of ${dtype} with shape ${printShape(shape)} needs ${length} numbers, and has ${data.length}.`,
    )
  }
}

export function checkShape(shape: readonly number[]): void {
  if (!Array.isArray(shape) || ![...shape].every((size) => Number.isSafeInteger(size) && size >= 0)) {
    throw invalid(`A shape must be an array of whole numbers from 0, not ${quote(String(shape))}.`)
  }
}

export function countOf(shape: readonly number[]): number {
  // Without the test for 0, huge sizes before it would give Infinity * 0.
  return shape.includes(0) ? 0 : shape.reduce((count, size) => count * size, 1)
}

/** The size of one element as it is stored. */
export function itemBytesOf(dtype: Dtype): number {
  return Number(dtypes[dtype].code.slice(1))
}

/** How many numbers make one element. */
export function partsOf(dtype: Dtype): number {
  return dtype.startsWith('complex') ? 2 : 1
}

/** A shape as it appears in an error. */
export function printShape(shape: readonly number[]): string {
  return `[${shape.slice(0, 8).join(', ')}${shape.length > 8 ? ', …' : ''}]`
}
