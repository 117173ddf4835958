// Unpacks an archive that anyone may have written. tar's own extractor goes on writing after an error, and refuses
// a link to a link, so only its parser is used.
import { type FileHandle, link, mkdir, open, readdir, rm, rmdir, symlink } from 'node:fs/promises'
import { dirname, join, resolve, win32 } from 'node:path'
import { Readable } from 'node:stream'
import { invalid, messageOf, quote } from '../../proto/errors.ts'
import { checkLimit, GiB } from '../../proto/limits.ts'
import { checkFields, checkWholeNumber } from '../../proto/names.ts'
import type { ReadEntry } from '../../vendor/tar.ts'
import { checkLink, partsOf } from './links.ts'
import { readTar } from './tar.ts'

/** Bytes, a stream of them, or something that opens one, such as a post, a payload or a Blob. */
export type Archive = Uint8Array | AsyncIterable<Uint8Array> | { stream(): AsyncIterable<Uint8Array> }

export interface UnpackOptions {
  /** The most that the archive may expand to, tar's headers included. The default is 4 GiB. */
  maxBytes?: number
  /** The most files, folders and links. The default is 200,000. */
  maxEntries?: number
}

/** Unpacks a tar archive, gzipped or not, into a folder that is new or empty. If it fails, it leaves nothing. */
export async function unpackContext(archive: Archive, folder: string, options: UnpackOptions = {}): Promise<void> {
  checkFields(options, ['maxBytes', 'maxEntries'], 'the options of unpackContext')
  const { maxBytes = 4 * GiB, maxEntries = 200_000 } = options
  checkWholeNumber(maxBytes, 'maxBytes')
  checkWholeNumber(maxEntries, 'maxEntries')
  const chunks = chunksOf(archive)
  // A stream that fails while the folder is being made would crash the process. Reading it reports the error.
  if (chunks instanceof Readable) chunks.on('error', () => {})
  const root = resolve(folder)
  const firstMade = await mkdir(root, { recursive: true }).catch((error: unknown) => {
    throw invalid(`Cannot make the folder ${quote(folder)}: ${messageOf(error)}.`)
  })
  if ((await readdir(root)).length > 0) throw invalid(`${quote(folder)} is not empty. Unpack into a fresh folder.`)
  try {
    await writeEntries(readTar(chunks, maxBytes), root, maxEntries)
  } catch (error) {
    for (const name of await readdir(root)) await rm(join(root, name), { recursive: true, force: true })
    // One by one, since someone else may have put something into a parent by now.
    for (let made = root; firstMade && made.startsWith(firstMade); made = dirname(made))
      await rmdir(made).catch(() => {})
    throw error
  }
}

function chunksOf(archive: Archive): AsyncIterable<Uint8Array> | Uint8Array[] {
  if (archive instanceof Uint8Array) return [archive]
  if (archive instanceof Object && Symbol.asyncIterator in archive) return archive
  if (typeof archive?.stream === 'function') return archive.stream()
  throw invalid('An archive must be given as bytes, a stream or a payload.')
}

async function writeEntries(items: AsyncIterable<ReadEntry | Buffer>, root: string, maxEntries: number): Promise<void> {
  const folders = new Set<string>()
  const links: { path: string; target: string }[] = []
  let entries = 0
  let file: FileHandle | undefined

  async function makeFolder(parts: string[]): Promise<void> {
    const path = parts.join('/')
    if (path === '' || folders.has(path)) return
    await makeFolder(parts.slice(0, -1))
    // A folder that only a path names counts too, or one entry could make a thousand.
    checkLimit(entries + folders.add(path).size, maxEntries, 'entries in an archive (maxEntries)')
    await mkdir(join(root, path), 0o755)
  }

  async function create({ type, path: given, linkpath = '', mode = 0 }: ReadEntry): Promise<void> {
    const parts = partsInside(given)
    if (type === 'Directory') return makeFolder(parts)
    await makeFolder(parts.slice(0, -1))
    checkLimit(++entries + folders.size, maxEntries, 'entries in an archive (maxEntries)')
    const path = parts.join('/')
    if (type === 'SymbolicLink') links.push({ path, target: linkpath })
    else if (type === 'Link') await link(join(root, ...partsInside(linkpath)), join(root, path))
    else if (fileTypes.includes(type)) file = await open(join(root, path), 'wx', mode & 0o100 ? 0o755 : 0o644)
    else throw invalid(`The archive holds ${quote(given)}, a ${type}. Only files, folders and links are unpacked.`)
  }

  try {
    for await (const item of items) {
      if (Buffer.isBuffer(item)) {
        await file?.writeFile(item)
        continue
      }
      await file?.close()
      file = undefined
      await create(item).catch((error) => refuseEntry(error, item.path))
    }
  } finally {
    await file?.close()
  }
  // Symbolic links come last, so that nothing is ever written through one, and are checked once all are there.
  for (const { path, target } of links)
    await symlink(target, join(root, path)).catch((error) => refuseEntry(error, path))
  for (const { path } of links) await checkLink(root, path)
}

const fileTypes = ['File', 'OldFile', 'ContiguousFile']
const maxPathLength = 4096

function partsInside(path: string): string[] {
  checkLimit(path.length, maxPathLength, 'characters in a path')
  const parts = partsOf(path).filter((part) => part !== '' && part !== '.')
  if (win32.isAbsolute(path) || parts.includes('..')) {
    throw invalid(`The archive names ${quote(path)}, which is outside its folder.`)
  }
  return parts
}

const entryFaults: Record<string, string> = {
  EEXIST: 'its name is used twice',
  ENAMETOOLONG: 'its name is too long',
  ENOENT: 'it links to a file that is not there',
  ENOTDIR: 'it links to a file that is not there',
  EPERM: 'it is a link that cannot be made',
  ERR_INVALID_ARG_VALUE: 'its name is not a valid one',
}

/** An error that is not the archive's fault, such as a full disk, is thrown as it is. */
function refuseEntry(error: NodeJS.ErrnoException, path: string): never {
  const fault = entryFaults[error.code ?? '']
  throw fault ? invalid(`The archive holds ${quote(path)}, which cannot be unpacked: ${fault}.`) : error
}
