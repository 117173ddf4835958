// LMDB maps its file into memory and trusts it, so a damaged one would end the process with no word of why.
import { execFile } from 'node:child_process'
import { open } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { promisify } from 'node:util'
import { SlateboardError } from '../../proto/errors.ts'
import { isMissing } from '../base/disk-errors.ts'

/** Where things are in each of the file's first two pages, on a 64-bit, little-endian machine. */
const at = { magic: 24, version: 28, pageSize: 48, freeRoot: 88, mainRoot: 136, lastPage: 144, end: 160 }
const magic = 0xbeefc0de
const lmdbVersion = 2
const maxPageSize = 65_536

/** Refuses a file that is not LMDB's, or is cut short. A missing or empty one is a new board. */
export async function checkLmdbFile(path: string): Promise<void> {
  const { start, size } = await readStart(path)
  if (size === 0) return
  const refuse = (reason: string): SlateboardError =>
    new SlateboardError('bad_storage', `${path} ${reason}. Restore it, or choose another folder. Nothing was changed.`)

  if (!isMetaPage(start)) throw refuse('is damaged, or holds something other than a Slateboard board')
  const pageSize = start.readUInt32LE(at.pageSize)
  const metas = [start, start.subarray(pageSize)]
  if (pageSize < 256 || !metas.every(isMetaPage)) throw refuse('is damaged')
  const reaches = (field: number): boolean =>
    metas.every((meta) => (Number(meta.readBigInt64LE(field)) + 1) * pageSize <= size)
  // A healthy file may end before its last page, when that is free. Only reading it all tells the two apart.
  const whole = reaches(at.lastPage) || (reaches(at.freeRoot) && reaches(at.mainRoot) && (await canBeRead(path)))
  if (!whole) throw refuse('is cut short')
}

function isMetaPage(page: Buffer): boolean {
  return page.length >= at.end && page.readUInt32LE(at.magic) === magic && page.readUInt16LE(at.version) === lmdbVersion
}

async function readStart(path: string): Promise<{ start: Buffer; size: number }> {
  try {
    // Opened for writing too, so that a lack of permission is an ordinary error.
    const file = await open(path, 'r+')
    try {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(maxPageSize + at.end))
      // The size is taken second, since another server may be making the file longer.
      return { start: buffer.subarray(0, bytesRead), size: bytesRead && (await file.stat()).size }
    } finally {
      await file.close()
    }
  } catch (error) {
    if (isMissing(error)) return { start: Buffer.alloc(0), size: 0 }
    throw error
  }
}

const readEverything = `
  const binary = { encoding: 'binary', keyEncoding: 'binary' }
  const root = require(process.argv[1]).open({ path: process.argv[2], readOnly: true, ...binary })
  for (const key of [...root.getKeys()]) {
    const isTable = key.at(-1) === 0
    if (isTable) for (const _ of root.openDB({ name: key.subarray(0, -1).toString(), ...binary }).getRange());
  }`

/** Reads every entry in another process, which may die of it. */
function canBeRead(path: string): Promise<boolean> {
  const lmdb = createRequire(import.meta.url).resolve('lmdb')
  return promisify(execFile)(process.execPath, ['-e', readEverything, lmdb, path]).then(
    () => true,
    () => false,
  )
}
