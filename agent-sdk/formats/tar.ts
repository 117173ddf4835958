// Reads a tar archive, gzipped or not, as it arrives.
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { checkBytes } from '../../npy/index.ts'
import { asBuffer } from '../../proto/bytes.ts'
import { invalid, quote } from '../../proto/errors.ts'
import { checkLimit, KiB } from '../../proto/limits.ts'
import { Parser, type ReadEntry } from '../../vendor/tar.ts'
import { SparseFile } from './sparse.ts'
import { explainZlibError } from './zlib.ts'

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

const sliceBytes = 256 * KiB

/** Gives each entry, and after it the chunks of its contents. It ends without an error only if the archive is whole. */
export async function* readTar(source: Chunks, maxBytes: number): AsyncGenerator<ReadEntry | Buffer> {
  let header = ''
  let sparse: SparseFile | undefined
  let holeBytes = 0
  for await (const item of readItems(source, () => maxBytes - holeBytes)) {
    if (typeof item === 'string') header = item
    else if (Buffer.isBuffer(item)) yield* sparse?.expand(item) ?? [item]
    else {
      yield* sparse?.finish() ?? []
      sparse = SparseFile.from(header)
      header = ''
      holeBytes += sparse ? Math.max(0, sparse.size - item.size) : 0
      checkLimit(holeBytes, maxBytes, 'bytes in an expanded archive (maxBytes)')
      yield sparse ? Object.assign(item, { path: sparse.name }) : item
    }
  }
  yield* sparse?.finish() ?? []
}

/** As `readTar`, but sparse files are not expanded, and the text of an extended header comes before its entry. */
async function* readItems(source: Chunks, maxBytes: () => number): AsyncGenerator<ReadEntry | Buffer | string> {
  const found: (ReadEntry | Buffer | string)[] = []
  let fault: string | undefined
  let ended = false
  // The parser must not decompress by itself, because those bytes would not count towards `maxBytes`.
  const parser = new Parser({ strict: true, brotli: false, zstd: false, maxDecompressionRatio: 0 })
  parser.on('entry', (entry: ReadEntry) => {
    found.push(entry)
    entry.on('data', (chunk) => found.push(chunk))
  })
  parser.on('meta', (text: string) => found.push(text))
  parser.on('ignoredEntry', (entry: ReadEntry) => (fault ??= `${quote(entry.path)} is of a kind that is not read`))
  parser.on('error', (error: Error) => (fault ??= error.message))
  parser.on('eof', () => (ended = true))

  let size = 0
  for await (const chunk of gunzipped(source)) {
    size += chunk.length
    checkLimit(size, maxBytes(), 'bytes in an expanded archive (maxBytes)')
    // What follows the end is still read, because gzip's checksum comes last.
    for (let at = 0; at < chunk.length && !ended; at += sliceBytes) {
      parser.write(asBuffer(chunk.subarray(at, at + sliceBytes)))
      if (fault) throw invalid(`The archive is damaged, or is not a tar archive: ${fault}.`)
      yield* found.splice(0)
    }
  }
  if (!ended) throw invalid('The archive is truncated, or is not a tar archive: it has no end mark.')
}

async function* gunzipped(source: Chunks): AsyncGenerator<Uint8Array> {
  async function* checked(): AsyncGenerator<Uint8Array> {
    for await (const chunk of source) {
      checkBytes(chunk, 'An archive')
      yield chunk
    }
  }
  const rest = checked()
  let head: Uint8Array = new Uint8Array()
  async function* whole(): AsyncGenerator<Uint8Array> {
    yield head
    yield* rest
  }
  try {
    while (head.length < 2) {
      const { done, value } = await rest.next()
      if (done) break
      head = head.length === 0 ? value : Buffer.concat([head, value])
    }
    const isGzip = head[0] === 0x1f && head[1] === 0x8b
    yield* isGzip ? pipeline(whole(), createGunzip({ chunkSize: sliceBytes }), () => {}) : whole()
  } catch (error) {
    throw /^Z_/.test(`${(error as NodeJS.ErrnoException).code}`) ? explainZlibError(error, 'The archive') : error
  } finally {
    // Not awaited: it would wait behind a read from a source that has gone silent.
    rest.return(undefined).catch(() => {})
  }
}
