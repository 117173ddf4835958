// The binary form of gonum's mat.Dense, as its MarshalBinary writes it.

import { checkArray, checkShape, type NdArray, printShape } from '../../npy/array.ts'
import { readElements, withElements } from '../../npy/elements.ts'
import { checkBytes, checkLength } from '../../npy/index.ts'
import { asBuffer } from '../../proto/bytes.ts'
import { invalid } from '../../proto/errors.ts'

/** Version 1; General, Full, All; not unit. Four int64s follow: rows, columns, and two bandwidths that are 0. */
const signature = Buffer.from('\x01\0\0\0GFA\0', 'latin1')
const headerBytes = 40

export function encodeGonum(matrix: NdArray): Uint8Array {
  checkArray(matrix)
  const { dtype, shape } = matrix
  if (dtype !== 'float64' || shape.length !== 2) {
    throw invalid(`A gonum matrix is float64 with two dimensions, and this is ${dtype} of shape ${printShape(shape)}.`)
  }
  const header = Buffer.alloc(headerBytes)
  header.set(signature)
  header.writeBigInt64LE(BigInt(shape[0]!), 8)
  header.writeBigInt64LE(BigInt(shape[1]!), 16)
  return withElements(header, matrix)
}

/** The matrix shares memory with `bytes` if they are aligned. */
export function decodeGonum(bytes: Uint8Array): NdArray<'float64'> {
  checkBytes(bytes, 'A gonum matrix')
  const header = asBuffer(bytes.subarray(0, headerBytes))
  if (header.subarray(0, signature.length).some((byte, at) => byte !== signature[at])) {
    throw invalid('This is not a gonum Dense matrix: it does not start with version 1 and the letters GFA.')
  }
  if (header.length < headerBytes) throw invalid('The gonum matrix is truncated: it ends inside its header.')
  if (header.subarray(24).some((byte) => byte !== 0))
    throw invalid('The gonum matrix is banded, and only Dense is read.')
  const shape = [Number(header.readBigInt64LE(8)), Number(header.readBigInt64LE(16))]
  checkShape(shape)
  const layout = { dtype: 'float64', shape, bigEndian: false, fortranOrder: false } as const
  checkLength(bytes.length - headerBytes, layout, 'The gonum matrix')
  return readElements(bytes.subarray(headerBytes), layout) as NdArray<'float64'>
}
