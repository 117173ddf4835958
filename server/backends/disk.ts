import { asBuffer } from '../../proto/bytes.ts'
import { hasCode, type SlateboardError } from '../../proto/errors.ts'
import { formatVersion } from '../../proto/format.ts'
import type { Room } from '../base/room.ts'
import type { Appended, Backend, Batch, Head, Span } from './backend.ts'
import {
  type DiskCommit,
  diskCommitOf,
  Journal,
  journalEntryOf,
  journalPages,
  splitPostingKeys,
} from './disk-journal.ts'
import { DiskTables, numberKey } from './disk-tables.ts'
import { mergeIndexes, postingKey, takeFromPostings, unpackPosting } from './postings.ts'

/** How often the head is read, to notice other processes on the same folder. */
const pollMs = 100
/** About how many entries one transaction of a trim removes, so that appends get their turn. */
const trimStep = 4096

/** Keeps the log in one LMDB file. Each append is one transaction, synced before it is acknowledged. */
export class DiskBackend implements Backend {
  readonly keepsHistory = true
  readonly #tables: DiskTables
  readonly #journal: Journal
  readonly #polls: NodeJS.Timeout[] = []
  /** A server of format 1 knows no journal, and would take the commits in it for lost. */
  #usesJournal: boolean
  #loss: SlateboardError | undefined

  private constructor(tables: DiskTables) {
    this.#tables = tables
    this.#journal = new Journal(tables.journal)
    this.#usesJournal = tables.markedFormat === formatVersion
  }

  static async open(folder: string): Promise<DiskBackend> {
    return new DiskBackend(await DiskTables.open(folder))
  }

  get markedFormat(): number {
    return this.#tables.markedFormat
  }

  async markFormat(version: number): Promise<void> {
    await this.#tables.withReserve(() => this.#tables.markFormat(version))
    this.#usesJournal = true
  }

  room(): Promise<Room | undefined> {
    return this.#tables.room()
  }

  async head(): Promise<Head> {
    if (this.#loss) throw this.#loss
    const { board, commit, id } = this.#tables.latest().head
    return { board, commit, id, first: this.#tables.number('first') }
  }

  async append(batch: Batch): Promise<Appended> {
    const commit = diskCommitOf(batch)
    // Filing the journal can take more pages than the reserve has. So on a full disk, a commit that leads to a trim
    // goes into the journal however long that is.
    const append = (isFull = false): Promise<boolean> =>
      this.#append(batch, commit, isFull ? Number.POSITIVE_INFINITY : journalPages)
    const appended = await (batch.makesRoom ? this.#tables.withReserve(append) : append())
    return { appended: appended && !this.#isLost() }
  }

  async commits(from: number, limit: number, maxBytes = Number.POSITIVE_INFINITY): Promise<Uint8Array[]> {
    const { commits } = this.#tables
    const isFiled = commits.doesExist(numberKey(from))
    const filed: Uint8Array[] = []
    let size = 0
    for (const { value } of isFiled ? commits.getRange({ start: numberKey(from), limit }) : []) {
      filed.push(value)
      size += value.length
      if (filed.length === limit || size >= maxBytes) return filed
    }
    const unfiled = this.#journal.commits().filter(({ number }) => number >= from && number < from + limit)
    return isFiled || unfiled[0]?.number === from ? [...filed, ...unfiled.map(({ record }) => record)] : []
  }

  async read(indexes: number[], maxBytes: number): Promise<Uint8Array[]> {
    const messages: Uint8Array[] = []
    let unfiled: DiskCommit[] | undefined
    let size = 0
    for (const index of indexes) {
      if (size >= maxBytes) break
      let view = this.#tables.messages.getBinaryFast(numberKey(index))
      if (!view) {
        unfiled ??= this.#journal.commits()
        const commit = unfiled.findLast(({ first }) => first <= index)
        view = commit?.messages[index - commit.first]
      }
      if (!view) break
      // The fast form is overwritten by the next read. Copying it here takes small ones from Node's pool.
      messages.push(Buffer.from(view.subarray(0, view.length)))
      size += view.length
    }
    return messages
  }

  async find(keys: string[], span: Span, limit: number): Promise<number[]> {
    const filed = keys.map((key) => takeFromPostings(this.#postingsIn(key, span), span, limit))
    const unfiled = takeFromPostings(this.#journal.postingsOf(keys), span, Number.POSITIVE_INFINITY)
    return mergeIndexes(unfiled.length > 0 ? [...filed, [...new Set(unfiled)]] : filed, span, limit)
  }

  async saveSnapshot(commit: number, snapshot: Uint8Array): Promise<void> {
    await this.#tables.withReserve(() => this.#tables.putSnapshot(commit, asBuffer(snapshot)))
  }

  async loadSnapshot(): Promise<Uint8Array | undefined> {
    return this.#tables.getSnapshot()
  }

  async trim(commit: number, first: number): Promise<void> {
    const tables = this.#tables
    for (let step = trimStep, more = true; more; ) {
      try {
        more = await tables.withReserve(() => tables.transact(() => this.#trimSome(commit, first, step)))
      } catch (error) {
        // LMDB copies each page that it changes, so on a full disk a smaller step may still fit.
        if (!hasCode(error, 'storage_full') || step === 1) throw error
        step /= 8
      }
    }
    await tables.releaseFreedPages()
  }

  async rename(oldBoard: string, newBoard: string): Promise<void> {
    for (;;) {
      const { head, revision } = this.#tables.latest()
      if (head.board !== oldBoard || (await this.#tables.replaceHead(revision, { ...head, board: newBoard }))) return
    }
  }

  watch(onAppend: (commit: number) => void): void {
    // News of any later commit makes the board read the head, and so learn of a loss.
    const poll = (): void => onAppend(this.#tables.latest().head.commit + (this.#isLost() ? 1 : 0))
    this.#polls.push(setInterval(poll, pollMs).unref())
  }

  async close(): Promise<void> {
    for (const poll of this.#polls) clearInterval(poll)
    await this.#tables.close()
  }

  /** Adds the commit to the journal, or else files it with all that are there. */
  async #append({ board, id, after, makesRoom }: Batch, commit: DiskCommit, mostPages: number): Promise<boolean> {
    const tables = this.#tables
    const entry = this.#usesJournal ? journalEntryOf(commit) : undefined
    while (!this.#isLost()) {
      const { head, revision } = tables.latest()
      if (head.id !== after || head.board !== board) break
      const pages = entry && (head.journaled ?? 0) + entry.length
      const journaled = pages && pages <= mostPages ? pages : undefined
      const earlier = head.journaled && !journaled ? this.#journal.commits() : []
      const appended = await tables.replaceHead(revision, { board, commit: commit.number, id, journaled }, () => {
        if (!makesRoom) tables.refillReserve()
        if (journaled) return this.#journal.add(commit.number, entry!)
        for (const each of [...earlier, commit]) this.#file(each)
        if (earlier.length > 0) this.#journal.removeBefore(commit.number)
      })
      if (appended) return true
    }
    return false
  }

  #file({ number, first, record, messages, postingKeys, postings }: DiskCommit): void {
    const tables = this.#tables
    tables.commits.put(numberKey(number), record)
    tables.commitKeys.put(numberKey(number), postingKeys)
    for (const [i, message] of messages.entries()) tables.messages.put(numberKey(first + i), message)
    for (const [i, key] of splitPostingKeys(postingKeys).entries()) tables.postings.put(key, postings[i]!)
  }

  #isLost(): boolean {
    this.#loss ??= this.#tables.loss
    return this.#loss !== undefined
  }

  /** A posting is filed under its last index, so the first one past the span may still reach into it. */
  *#postingsIn(name: string, { start, end, descending }: Span): Generator<number[]> {
    if (start >= end) return
    const range = (from: number, to: number, more: { limit?: number; reverse?: boolean }): Iterable<number[]> =>
      this.#tables.postings
        .getRange({ start: postingKey(name, from), end: postingKey(name, to), inclusiveEnd: true, ...more })
        .map(({ key, value }) => unpackPosting(key, value))
    if (descending) {
      yield* range(end, Number.POSITIVE_INFINITY, { limit: 1 })
      yield* range(end - 1, start, { reverse: true })
      return
    }
    for (const posting of range(start, Number.POSITIVE_INFINITY, {})) {
      yield posting
      if (posting.at(-1)! >= end - 1) return
    }
  }

  /** Removes about `step` entries, inside a transaction. Returns whether there may be more. */
  #trimSome(commit: number, first: number, step: number): boolean {
    const tables = this.#tables
    if (first > tables.number('first')) tables.setNumber('first', first)
    let left = step
    for (const key of [...tables.messages.getKeys({ end: numberKey(first), limit: left })]) {
      tables.messages.remove(key)
      left--
    }
    for (const number of left > 0 ? [...tables.commits.getKeys({ end: numberKey(commit), limit: left })] : []) {
      for (const key of splitPostingKeys(tables.commitKeys.getBinary(number)!)) {
        tables.postings.remove(key)
        left--
      }
      tables.commitKeys.remove(number)
      tables.commits.remove(number)
      if (--left <= 0) break
    }
    if (left <= 0) return true
    // The journal has the newest commits, so it goes last, and those that are left never have a gap. An append that is
    // already planned would put these back by filing its copies of them. A new revision makes it plan again.
    if (this.#journal.removeBefore(commit)) tables.raiseRevision()
    return false
  }
}
