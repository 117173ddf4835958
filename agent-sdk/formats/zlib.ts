import { constants } from 'node:buffer'
import { deflateSync, unzipSync, type Zlib } from 'node:zlib'
import { checkBytes } from '../../npy/index.ts'
import { invalid, messageOf, type SlateboardError } from '../../proto/errors.ts'
import { checkLimit, GiB } from '../../proto/limits.ts'
import { checkFields, checkText, checkWholeNumber } from '../../proto/names.ts'

export interface ExpandOptions {
  /** What expands to more than this is refused. The default is 1 GiB. */
  maxBytes?: number
}

/** Gives a zlib stream (RFC 1950). `level` runs from 0, which only stores, to 9. */
export function compress(data: Uint8Array | string, options: { level?: number } = {}): Buffer {
  checkFields(options, ['level'], 'the options of compress')
  const { level = 6 } = options
  if (!Number.isInteger(level) || level < 0 || level > 9) throw invalid(`level must be from 0 to 9, not ${level}.`)
  if (typeof data === 'string') checkText(data, 'The text to compress')
  else checkBytes(data, 'The data to compress')
  return deflateSync(data, { level })
}

/** Reads a zlib or a gzip stream. */
export function decompress(bytes: Uint8Array, options: ExpandOptions = {}): Buffer {
  checkBytes(bytes, 'Compressed data')
  const maxBytes = maxBytesOf(options, 'decompress')
  const check = (size: number): void => checkLimit(size, maxBytes, 'bytes after decompressing (maxBytes)')
  let result: { buffer: Buffer; engine: Zlib }
  try {
    // Node's types do not know that `info` changes what is returned.
    result = unzipSync(bytes, { maxOutputLength: maxBytes || 1, info: true }) as unknown as typeof result
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') check(maxBytes + 1)
    throw explainZlibError(error, 'The compressed data')
  }
  check(result.buffer.length)
  // zlib stops at the end of the first stream, and would drop the rest without a word.
  if (result.engine.bytesWritten < bytes.length) throw invalid('The compressed data goes on after its end.')
  return result.buffer
}

export function maxBytesOf(options: ExpandOptions, caller: string): number {
  checkFields(options, ['maxBytes'], `the options of ${caller}`)
  const { maxBytes = GiB } = options
  checkWholeNumber(maxBytes, 'maxBytes')
  return Math.min(maxBytes, constants.MAX_LENGTH)
}

export function explainZlibError(error: unknown, what: string): SlateboardError {
  const truncated = (error as NodeJS.ErrnoException).code === 'Z_BUF_ERROR'
  return invalid(truncated ? `${what} is truncated.` : `${what} is damaged: ${messageOf(error)}.`)
}
