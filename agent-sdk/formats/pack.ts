// Turns a file or a folder into a tar archive that depends on nothing but names, contents and the executable bit.
import { createReadStream, type Stats } from 'node:fs'
import { lstat, readdir, readlink, stat } from 'node:fs/promises'
import { basename, join, win32 } from 'node:path'
import { pipeline, Readable } from 'node:stream'
import { createGzip } from 'node:zlib'
import { invalid, messageOf, quote, SlateboardError } from '../../proto/errors.ts'
import { checkFields, checkText } from '../../proto/names.ts'
import { Header, type HeaderData, Pax } from '../../vendor/tar.ts'
import { checkLink } from './links.ts'

export interface PackOptions {
  /** The default is true. */
  gzip?: boolean
  /** Gets each path within the folder, such as `lib/main.js`. False leaves it out, with all that is below it. */
  filter?: (path: string) => boolean
}

const blockBytes = 512

/** A stream of the archive, which reads files only as it is itself read. A folder's contents are at its top. */
export function packContext(path: string, options: PackOptions = {}): Readable {
  checkText(path, 'The path to pack')
  checkFields(options, ['gzip', 'filter'], 'the options of packContext')
  const { gzip = true, filter = () => true } = options
  async function* archive(): AsyncGenerator<Uint8Array> {
    try {
      const blocks = tarOf(path, filter)
      // An error in the pipeline also destroys its last stream, and so is thrown by the read.
      yield* gzip ? pipeline(blocks, createGzip(), () => {}) : blocks
    } catch (error) {
      if (error instanceof SlateboardError) throw error
      throw new SlateboardError('invalid_input', `Cannot pack ${quote(path)}: ${messageOf(error)}.`, { cause: error })
    }
  }
  return Readable.from(archive(), { objectMode: false })
}

async function* tarOf(root: string, filter: (path: string) => boolean): AsyncGenerator<Uint8Array> {
  const stats = await stat(root)
  yield* stats.isDirectory() ? folderEntries(root, '', filter) : fileEntry(root, basename(root), stats)
  yield Buffer.alloc(2 * blockBytes)
}

async function* folderEntries(
  root: string,
  prefix: string,
  filter: (path: string) => boolean,
): AsyncGenerator<Uint8Array> {
  for (const name of (await readdir(join(root, prefix))).sort()) {
    const path = prefix + name
    if (!filter(path)) continue
    const file = join(root, path)
    const stats = await lstat(file)
    if (stats.isDirectory()) {
      yield headerOf({ type: 'Directory', path: `${path}/`, mode: 0o755 })
      yield* folderEntries(root, `${path}/`, filter)
    } else if (stats.isSymbolicLink()) {
      // Unpacking refuses a link that leads outside the folder, so report it now, to whoever can mend it.
      await checkLink(root, path)
      yield headerOf({ type: 'SymbolicLink', path, mode: 0o777, linkpath: await readlink(file) })
    } else yield* fileEntry(file, path, stats)
  }
}

async function* fileEntry(file: string, path: string, stats: Stats): AsyncGenerator<Uint8Array> {
  if (!stats.isFile()) throw invalid(`${quote(path)} is not a file, a folder or a link, so it cannot be packed.`)
  yield headerOf({ type: 'File', path, mode: stats.mode & 0o100 ? 0o755 : 0o644, size: stats.size })
  let size = 0
  for await (const chunk of createReadStream(file)) {
    size += chunk.length
    if (size > stats.size) break
    yield chunk
  }
  if (size !== stats.size) throw invalid(`${quote(path)} changed while it was being packed. Pack it again.`)
  if (size % blockBytes > 0) yield Buffer.alloc(blockBytes - (size % blockBytes))
}

function headerOf(fields: HeaderData & { path: string }): Buffer {
  if (win32.isAbsolute(fields.path)) {
    throw invalid(`${quote(fields.path)} is an absolute path on Windows, so it would not be unpacked. Rename it.`)
  }
  const header = new Header({ size: 0, uid: 0, gid: 0, mtime: new Date(0), ...fields })
  const block = Buffer.alloc(blockBytes)
  if (!header.encode(block)) return block
  const { path, linkpath, size } = fields
  // tar reads an extended header line by line, and would unpack this under another name.
  if (`${path}${linkpath}`.includes('\n')) throw invalid(`${quote(path)} has a line break in its name. Rename it.`)
  return Buffer.concat([new Pax({ path, linkpath, size }).encode(), block])
}
