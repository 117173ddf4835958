// NumPy's .npz: a zip archive with a .npy file for each named array.
import { type Zippable, zipSync } from 'fflate'
import { checkBytes, decodeNpy, encodeNpy, type NdArray, UnreadDtype } from '../../npy/index.ts'
import { asBuffer } from '../../proto/bytes.ts'
import { invalid, quote, SlateboardError } from '../../proto/errors.ts'
import { checkLimit } from '../../proto/limits.ts'
import { checkFields, checkName } from '../../proto/names.ts'
import { listZip, readZipFile } from './zip.ts'
import { type ExpandOptions, maxBytesOf } from './zlib.ts'

/** Stores the arrays as `numpy.savez` does, or with `compress` as `numpy.savez_compressed` does. */
export function encodeNpz(arrays: Record<string, NdArray>, options: { compress?: boolean } = {}): Uint8Array {
  checkFields(options, ['compress'], 'the options of encodeNpz')
  if (Object.prototype.toString.call(arrays) !== '[object Object]') {
    throw invalid('encodeNpz takes an object with an array under each name.')
  }
  const files: Zippable = {}
  for (const [name, array] of Object.entries(arrays)) {
    checkName(name, "an array's name")
    files[`${name}.npy`] = naming(name, () => encodeNpy(array))
  }
  // Zip holds local time. A fixed one makes equal arrays give equal bytes.
  return zipSync(files, { level: options.compress ? 6 : 0, mtime: new Date(1980, 0, 1) })
}

/** `maxBytes` limits all the arrays together. One that is not of numbers is not enumerable, and throws when it is read. */
export function decodeNpz(bytes: Uint8Array, options: ExpandOptions = {}): Record<string, NdArray> {
  checkBytes(bytes, 'A .npz file')
  const files = listZip(asBuffer(bytes))
  const total = files.reduce((sum, { size }) => sum + size, 0)
  checkLimit(total, maxBytesOf(options, 'decodeNpz'), 'bytes in an expanded .npz file (maxBytes)')
  const fields = new Map<string, PropertyDescriptor>()
  for (const file of files) {
    const name = file.name.replace(/\.npy$/, '')
    if (fields.has(name)) throw invalid(`The .npz file has two arrays named ${quote(name)}.`)
    fields.set(
      name,
      fieldOf(name, () => decodeNpy(readZipFile(file))),
    )
  }
  const all = [...fields.values()]
  // If none of the arrays can be read, throw the first one's error now. The result would otherwise look empty.
  if (!all.some(({ enumerable }) => enumerable)) all[0]?.get?.()
  return Object.defineProperties({}, Object.fromEntries(fields))
}

function fieldOf(name: string, decode: () => NdArray): PropertyDescriptor {
  try {
    return { value: naming(name, decode), enumerable: true, writable: true, configurable: true }
  } catch (error) {
    if (!((error as Error).cause instanceof UnreadDtype)) throw error
    const refuse = (): never => {
      throw error
    }
    return { get: refuse, configurable: true }
  }
}

function naming<T>(name: string, convert: () => T): T {
  try {
    return convert()
  } catch (error) {
    if (!(error instanceof SlateboardError)) throw error
    throw new SlateboardError(error.code, `Array ${quote(name)}: ${error.message}`, { cause: error })
  }
}
