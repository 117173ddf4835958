// A .npy header: the magic string, a version, a length, and then a Python dictionary of that length.
import { invalid, quote, SlateboardError } from '../proto/errors.ts'
import { checkLimit, MiB } from '../proto/limits.ts'
import { checkShape, type Dtype, dtypes, itemBytesOf, type NdArray } from './array.ts'
import type { Layout } from './elements.ts'

export interface NpyHeader extends Layout {
  /** Where the elements start. */
  dataOffset: number
}

export const maxHeaderBytes = MiB

/** The file is sound, but its elements are not numbers. */
export class UnreadDtype extends SlateboardError {
  constructor(detail: string) {
    super('invalid_input', detail)
  }
}

const magic = [0x93, ...new TextEncoder().encode('NUMPY')]
const alignment = 64

export function readHeader(bytes: Uint8Array): NpyHeader {
  if (bytes.subarray(0, magic.length).some((byte, at) => byte !== magic[at])) {
    throw invalid('This is not a .npy file: it does not start with \\x93NUMPY.')
  }
  if (bytes.length < 12) throw truncated()
  const [major = 0, minor] = bytes.subarray(6, 8)
  if (major < 1 || major > 3 || minor !== 0) {
    throw invalid(`The .npy file has version ${major}.${minor}. Known: 1.0, 2.0, 3.0.`)
  }
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const [start, length] = major === 1 ? [10, view.getUint16(8, true)] : [12, view.getUint32(8, true)]
  const dataOffset = start + length
  checkLimit(dataOffset, maxHeaderBytes, 'bytes in a .npy header')
  if (bytes.length < dataOffset) throw truncated()
  // The versions differ in their encoding only for the names of a structured array's fields, which is refused anyway.
  return { ...parseDictionary(new TextDecoder().decode(bytes.subarray(start, dataOffset))), dataOffset }
}

export function writeHeader({ dtype, shape }: NdArray): Uint8Array {
  const descr = (itemBytesOf(dtype) === 1 ? '|' : '<') + dtypes[dtype].code
  const tuple = shape.length === 1 ? `${shape[0]},` : shape.join(', ')
  const text = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${tuple}), }`
  const [major, start] = text.length + alignment <= 0xffff ? [1, 10] : [2, 12]
  const header = new Uint8Array(Math.ceil((start + text.length + 1) / alignment) * alignment)
  checkLimit(header.length, maxHeaderBytes, 'bytes in a .npy header')
  header.set([...magic, major, 0])
  // In version 1 the text takes the place of the length's two upper bytes.
  new DataView(header.buffer).setUint32(8, header.length - start, true)
  header.set(new TextEncoder().encode(`${text.padEnd(header.length - start - 1)}\n`), start)
  return header
}

function parseDictionary(padded: string): Layout {
  const text = padded.trim()
  const malformed = (): SlateboardError => invalid(`The .npy header is malformed: ${quote(text)}.`)
  if (!text.startsWith('{') || !text.endsWith('}')) throw malformed()
  if (/['"]descr['"]\s*:\s*[[({]/.test(text)) {
    throw new UnreadDtype(
      'The .npy file holds a structured array, which is not read. Save each field as an array of its own.',
    )
  }
  const fields = new Map<string, string>()
  const rest = text
    .slice(1, -1)
    .replace(/\s*(['"])(\w+)\1\s*:\s*('[^']*'|"[^"]*"|\w+|\([^()]*\))\s*(?:,|$)/gy, (_field, _quote, name, value) => {
      fields.set(name, value)
      return ''
    })
  const [descr = '', order = '', tuple = ''] = ['descr', 'fortran_order', 'shape'].map((name) => fields.get(name))
  if (rest.trim() || fields.size !== 3) throw malformed()
  if (!/^['"]/.test(descr) || !/^(True|False)$/.test(order) || !tuple.startsWith('(')) throw malformed()

  const sizes = tuple.slice(1, -1).split(',')
  if (sizes.at(-1)!.trim() === '') sizes.pop()
  // Python 2 wrote an L after a long integer.
  if (!sizes.every((size) => /^\d+L?$/.test(size.trim()))) throw malformed()
  const shape = sizes.map((size) => Number.parseInt(size, 10))
  checkShape(shape)
  return { dtype: dtypeOf(descr.slice(1, -1)), shape, bigEndian: descr[1] === '>', fortranOrder: order === 'True' }
}

function dtypeOf(descr: string): Dtype {
  const code = descr.replace(/^[<>|=]/, '')
  const dtype = (Object.keys(dtypes) as Dtype[]).find((name) => dtypes[name].code === code)
  if (dtype) return dtype
  if (code.startsWith('O')) {
    throw new UnreadDtype(
      'The .npy file holds pickled Python objects, which are not read. Save an array of numbers instead.',
    )
  }
  throw new UnreadDtype(
    `The .npy file has the dtype ${quote(descr)}, which is not read. Known: ${Object.keys(dtypes).join(', ')}.`,
  )
}

function truncated(): SlateboardError {
  return invalid('The .npy file is truncated: it ends inside its header.')
}
