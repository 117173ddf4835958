// NumPy's .npy format: a header, and then the elements.
import { invalid } from '../proto/errors.ts'
import { checkArray, countOf, itemBytesOf, type NdArray, printShape } from './array.ts'
import { readElements, withElements } from './elements.ts'
import { type NpyHeader, readHeader, writeHeader } from './header.ts'

export { type Dtype, looksLikeArray, type NdArray } from './array.ts'
export { maxHeaderBytes, type NpyHeader, UnreadDtype } from './header.ts'

/** Writes little-endian and row-major, with the elements at a multiple of 64 bytes. */
export function encodeNpy(array: NdArray): Uint8Array {
  checkArray(array)
  return withElements(writeHeader(array), array)
}

/** The array shares memory with `bytes` where it can: little-endian, row-major, aligned, and not float16. */
export function decodeNpy(bytes: Uint8Array): NdArray {
  const header = checkNpy(bytes)
  return readElements(bytes.subarray(header.dataOffset), header)
}

/**
 * Refuses all but one whole array, without reading its elements. For a large file, `bytes` may be just its first
 * `maxHeaderBytes`, with the whole length as `size`.
 */
export function checkNpy(bytes: Uint8Array, size?: number): NpyHeader {
  checkBytes(bytes, 'A .npy file')
  const header = readHeader(bytes)
  checkLength((size ?? bytes.length) - header.dataOffset, header, 'The .npy file')
  return header
}

export function checkBytes(bytes: Uint8Array, what: string): void {
  if (!ArrayBuffer.isView(bytes) || bytes[Symbol.toStringTag] !== 'Uint8Array') {
    throw invalid(`${what} must be given as a Uint8Array or a Buffer.`)
  }
}

/** Refuses `actual` bytes of elements unless they are just what the shape needs. */
export function checkLength(actual: number, { dtype, shape }: Pick<NdArray, 'dtype' | 'shape'>, what: string): void {
  const needed = countOf(shape) * itemBytesOf(dtype)
  if (actual === needed) return
  const fault = actual < needed ? 'is truncated' : 'goes on after its array'
  throw invalid(`${what} ${fault}: ${dtype} of shape ${printShape(shape)} takes ${needed} bytes, and it has ${actual}.`)
}
