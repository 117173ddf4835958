import { statSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { constants } from 'node:os'
import { dirname, join } from 'node:path'
import { type Database, open, type RootDatabase } from 'lmdb'
import { syncFolder } from '../../files/sync-folder.ts'
import { hasCode, messageOf, SlateboardError } from '../../proto/errors.ts'
import { formatVersion } from '../../proto/format.ts'
import { diskFull } from '../base/disk-errors.ts'
import { type Room, roomOnDisk } from '../base/room.ts'
import type { Head } from './backend.ts'
import { checkLmdbFile } from './disk-check.ts'
import { checkFormat, newBoardId } from './format.ts'

export type Table = Database<Buffer, Buffer>
type TableStats = Record<'pageSize' | 'treeBranchPageCount' | 'treeLeafPageCount' | 'overflowPages', number>

interface StoredHead extends Omit<Head, 'first'> {
  /** How many pages have been added to the journal since it was last filed. */
  journaled?: number
}

const binary = { encoding: 'binary', keyEncoding: 'binary' } as const
const formatKey = Buffer.from('slateboard format')
const headKey = Buffer.from('head')
/** A value of this size takes one page, so it fits wherever a page is free. */
export const pageValueBytes = 4000
/**
 * Trimming needs free pages before it frees any, so this much padding is kept, and deleted when the disk is full.
 * Deleting it needs free pages too, and a commit to the journal may leave only four. So the padding is in two parts,
 * and deleting the small one makes room for deleting the large one.
 */
const reservePages = { 'first reserve': 32, reserve: 512 }

/** Big-endian, so that keys sort by number. */
export function numberKey(number: number): Buffer {
  const key = Buffer.allocUnsafe(6)
  key.writeUIntBE(number, 0, 6)
  return key
}

export function numberOf(key: Buffer): number {
  return key.readUIntBE(0, 6)
}

/** The tables of a disk board, and the ways to change them. */
export class DiskTables {
  readonly markedFormat: number
  /** By index. */
  readonly messages: Table
  /** Each commit's record, by its number. */
  readonly commits: Table
  /** The keys of each commit's postings, joined, by its number. */
  readonly commitKeys: Table
  readonly postings: Table
  readonly journal: Table
  readonly #root: RootDatabase<Buffer, Buffer>
  /** Its entry's version counts the changes of the head. */
  readonly #head: Database<StoredHead, Buffer>
  readonly #numbers: Database<number, string>
  readonly #snapshot: Table
  readonly #reserves: { table: Table; pages: number }[]

  readonly #path: string
  /** The inodes of the log's file and of its lock, as they were opened. */
  readonly #inodes: (bigint | undefined)[]

  private constructor(root: RootDatabase<Buffer, Buffer>, path: string, markedFormat: number) {
    this.#path = path
    this.#inodes = inodesAt(path)
    this.markedFormat = markedFormat
    const table = (name: string): Table => root.openDB({ name, ...binary })
    this.#root = root
    this.messages = table('messages')
    this.commits = table('commits')
    this.commitKeys = table('commit keys')
    this.postings = table('postings')
    this.journal = table('journal')
    this.#snapshot = table('snapshot')
    this.#reserves = Object.entries(reservePages).map(([name, pages]) => ({ table: table(name), pages }))
    this.#numbers = root.openDB({ name: 'numbers', encoding: 'json' })
    this.#head = root.openDB({ name: 'head', encoding: 'json', keyEncoding: 'binary', useVersions: true })
    if (!this.#head.doesExist(headKey)) this.#head.putSync(headKey, { board: newBoardId(), commit: 0, id: '' }, 1)
  }

  static async open(folder: string): Promise<DiskTables> {
    const path = join(folder, 'log.mdb')
    let root: RootDatabase<Buffer, Buffer> | undefined
    try {
      await mkdir(folder, { recursive: true })
      await checkLmdbFile(path)
      // With overlappingSync, a commit would resolve before it is on the disk.
      const opened = open<Buffer, Buffer>({ path, ...binary, overlappingSync: false, eventTurnBatching: false })
      root = opened
      const tables = opened.transactionSync(() => {
        if (opened.getKeysCount({ limit: 1 }) === 0) opened.putSync(formatKey, Buffer.from(String(formatVersion)))
        return new DiskTables(opened, path, checkFormat(Number(opened.getBinary(formatKey)?.toString()), path))
      })
      tables.latest()
      await Promise.all([syncFolder(folder), syncFolder(dirname(folder))])
      return tables
    } catch (error) {
      await root?.close()
      if (error instanceof SlateboardError) throw error
      throw new SlateboardError('bad_storage', `Cannot keep a board in ${folder}: ${reasonOf(error)}.`, {
        cause: error,
      })
    }
  }

  /**
   * Why this process must write no more, if a file was deleted or replaced under it. It could go on writing to a file
   * that nobody can open again, or under a lock that no other server sees.
   */
  get loss(): SlateboardError | undefined {
    const [log, lock] = inodesAt(this.#path).map((inode, i) => inode === this.#inodes[i])
    if (log && lock) return undefined
    const detail = log
      ? `${this.#path}-lock was deleted, so other servers cannot see this one. Restart it, and leave that file alone.`
      : `${this.#path} was deleted, moved or replaced while it was open. Put the board back, and restart the server.`
    return new SlateboardError('log_lost', detail)
  }

  /** The file never shrinks, so the pages that trimming has freed count as room. */
  room(): Promise<Room | undefined> {
    return roomOnDisk(this.#path, () => {
      const reserves = this.#reserves.map(({ table }) => table)
      const tables = [
        this.messages,
        this.commits,
        this.commitKeys,
        this.postings,
        this.journal,
        this.#snapshot,
        ...reserves,
      ]
      const stats = tables.map((table) => table.getStats() as TableStats)
      const pages = stats.reduce(
        (sum, one) => sum + one.treeBranchPageCount + one.treeLeafPageCount + one.overflowPages,
        0,
      )
      return Math.max(0, statSync(this.#path).size - pages * stats[0]!.pageSize)
    })
  }

  /** Makes all later reads see what any process has committed by now. */
  latest(): { head: StoredHead; revision: number } {
    this.#root.resetReadTxn()
    const { value, version } = this.#head.getEntry(headKey)!
    return { head: value, revision: version! }
  }

  /** Makes the changes and sets the head, if that is still at this revision. LMDB's own thread does the work. */
  replaceHead(revision: number, head: StoredHead, change?: () => void): Promise<boolean> {
    // No page is reused while a killed process is listed as a reader, and lmdb looks for those only every ten minutes.
    this.#root.readerCheck()
    return committed(
      this.#head.ifVersion(headKey, revision, () => {
        change?.()
        this.#head.put(headKey, head, revision + 1)
      }),
    )
  }

  /** Inside a transaction: fails every `replaceHead` that was planned before it. */
  raiseRevision(): void {
    const { value, version } = this.#head.getEntry(headKey)!
    this.#head.put(headKey, value, version! + 1)
  }

  transact<T>(change: () => T): Promise<T> {
    return committed(this.#root.transaction(change))
  }

  markFormat(version: number): Promise<void> {
    return this.transact(() => {
      if (Number(String(this.#root.getBinary(formatKey))) < version)
        this.#root.put(formatKey, Buffer.from(String(version)))
    })
  }

  number(name: 'first' | 'snapshot'): number {
    return this.#numbers.get(name) ?? 0
  }

  setNumber(name: 'first' | 'snapshot', value: number): void {
    this.#numbers.put(name, value)
  }

  putSnapshot(commit: number, bytes: Buffer): Promise<void> {
    return this.transact(() => {
      if (commit < this.number('snapshot')) return
      this.setNumber('snapshot', commit)
      empty(this.#snapshot)
      for (let at = 0; at < bytes.length; at += pageValueBytes) {
        this.#snapshot.put(numberKey(at), bytes.subarray(at, at + pageValueBytes))
      }
    })
  }

  getSnapshot(): Buffer | undefined {
    this.#root.resetReadTxn()
    const pieces = Array.from(this.#snapshot.getRange(), ({ value }) => value)
    return pieces.length > 0 ? Buffer.concat(pieces) : undefined
  }

  /**
   * Every ordinary append puts missing padding back, or fails with it. So none can use up the room meant for trimming.
   */
  refillReserve(): void {
    for (const { table, pages } of this.#reserves) {
      if (table.doesExist(numberKey(0))) continue
      const padding = Buffer.alloc(pageValueBytes)
      for (let page = 0; page < pages; page++) table.put(numberKey(page), padding)
    }
  }

  /** Runs a write that leads to trimming, and again with the reserve's room if the disk is full. */
  async withReserve<T>(write: (isFull?: boolean) => Promise<T>): Promise<T> {
    try {
      return await write()
    } catch (error) {
      if (!hasCode(error, 'storage_full')) throw error
      for (const { table } of this.#reserves) {
        await committed(table.clearAsync())
        await this.releaseFreedPages()
      }
      return write(true)
    }
  }

  /**
   * LMDB reuses a page only after a further transaction, and on a full disk no append could be that one. The new
   * revision keeps an append that was planned while the reserve was there from taking its pages.
   */
  releaseFreedPages(): Promise<void> {
    return this.transact(() => this.raiseRevision())
  }

  close(): Promise<void> {
    return this.#root.close()
  }
}

/** LMDB knows its readers by their process ids. If this one's is taken, lmdb goes on without a transaction. */
function reasonOf(error: unknown): string {
  if (!(error instanceof TypeError && /\bnull\b|undefined/.test(error.message))) return messageOf(error)
  return `another server on it has the same process id (${process.pid}), as in another container. Give both one PID namespace, or use Redis or MongoDB`
}

function inodesAt(path: string): (bigint | undefined)[] {
  return [path, `${path}-lock`].map((file) => statSync(file, { bigint: true, throwIfNoEntry: false })?.ino)
}

function empty(table: Table): void {
  for (const key of [...table.getKeys()]) table.remove(key)
}

// LMDB reports a write that was cut short as EIO.
const { ENOSPC, EDQUOT, EFBIG, EIO } = constants.errno
const noRoom = [ENOSPC, EDQUOT, EFBIG, EIO]

/** lmdb gives the cause of a failed commit as a second rejection, which would end the process if left alone. */
async function committed<T>(write: Promise<T>): Promise<T> {
  try {
    return await write
  } catch (error) {
    const { commitError } = error as { commitError?: Promise<never> }
    const cause = commitError ? await commitError.catch((cause: unknown) => cause) : error
    if (noRoom.includes((cause as { code: number }).code)) throw diskFull(cause)
    throw new SlateboardError('unavailable', `The disk failed: ${messageOf(cause)}.`, { cause })
  }
}
