// A folder that can lose all that was not synced, as a disk does in a power cut. journal.c records what that is.
import { execFileSync } from 'node:child_process'
import * as fs from 'node:fs'
import { join } from 'node:path'
import { sourcePath } from '../../lab/source.ts'

const headerBytes = 24

export class VolatileDisk {
  readonly folder: string
  /** A process that writes to the folder must have these. */
  readonly env: NodeJS.ProcessEnv
  readonly #journal: string

  constructor(parent: string) {
    const home = fs.realpathSync(parent)
    const library = join(home, 'journal.so')
    this.folder = join(home, 'disk')
    this.#journal = join(home, 'journal')
    for (const folder of [this.folder, this.#journal]) fs.mkdirSync(folder)
    const flags = '-shared -fPIC -O2 -Wall -Werror -U_FORTIFY_SOURCE'.split(' ')
    execFileSync('gcc', [...flags, '-o', library, sourcePath('faults/power/journal.c')], { stdio: 'inherit' })
    // With io_uring, Node's writes would not pass through the C library.
    this.env = { LD_PRELOAD: library, POWER_DISK: this.folder, POWER_JOURNAL: this.#journal, UV_USE_IO_URING: '0' }
  }

  /** From now on, a sync does nothing at or below this path in the folder. */
  turnOffSyncing(path: string): void {
    fs.writeFileSync(join(this.#journal, 'unsynced'), join(this.folder, path))
  }

  /** Its writers must be dead. Returns how many writes and entries of folders were lost. */
  cutPower(): number {
    const lost = this.#rollBack(this.folder)
    // What is left belongs to deleted files, whose inodes will be used again.
    for (const name of fs.readdirSync(this.#journal)) if (name.endsWith('.undo')) fs.rmSync(join(this.#journal, name))
    return lost
  }

  #rollBack(path: string): number {
    const stats = fs.statSync(path, { bigint: true })
    const record = join(this.#journal, `${stats.ino}.${stats.isDirectory() ? 'names' : 'undo'}`)
    const bytes = fs.existsSync(record) ? fs.readFileSync(record) : Buffer.alloc(0)
    if (!stats.isDirectory()) return undoWrites(path, bytes)
    const synced = new Set(bytes.toString().split('\n'))
    let lost = 0
    for (const name of fs.readdirSync(path)) {
      lost += synced.has(name) ? this.#rollBack(join(path, name)) : 1
      if (!synced.has(name)) fs.rmSync(join(path, name), { recursive: true })
    }
    return lost
  }
}

function undoWrites(path: string, journal: Buffer): number {
  const records: { size: number; offset: number; old: Buffer }[] = []
  for (let at = 0; at + headerBytes <= journal.length; ) {
    const [size, offset, count] = [0, 8, 16].map((field) => Number(journal.readBigUInt64LE(at + field)))
    // The process was killed while it wrote this record, and so before the write itself.
    if (at + headerBytes + count! > journal.length) break
    records.push({ size: size!, offset: offset!, old: journal.subarray(at + headerBytes, at + headerBytes + count!) })
    at += headerBytes + count!
  }
  const file = fs.openSync(path, 'r+')
  for (const { size, offset, old } of records.toReversed()) {
    fs.writeSync(file, old, 0, old.length, offset)
    fs.ftruncateSync(file, size)
  }
  fs.closeSync(file)
  return records.length
}
