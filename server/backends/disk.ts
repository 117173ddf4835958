import { asBuffer } from '../../proto/bytes.ts'
import { hasCode, type SlateboardError } from '../../proto/errors.ts'
import type { Room } from '../base/room.ts'
import type { Appended, Backend, Batch, Head, Span } from './backend.ts'
import { DiskTables, numberKey } from './disk-tables.ts'
import { mergeIndexes, packPosting, postingKey, postingKeyLength, takeFromPostings, unpackPosting } from './postings.ts'

/** How often the head is read, to notice other processes on the same folder. */
const pollMs = 100
/** About how many entries one transaction of a trim removes, so that appends get their turn. */
const trimStep = 4096

/** Keeps the log in one LMDB file. Each append is one transaction, synced before it is acknowledged. */
export class DiskBackend implements Backend {
  readonly keepsHistory = true
  readonly #tables: DiskTables
  readonly #polls: NodeJS.Timeout[] = []
  #loss: SlateboardError | undefined

  private constructor(tables: DiskTables) {
    this.#tables = tables
  }

  static async open(folder: string): Promise<DiskBackend> {
    return new DiskBackend(await DiskTables.open(folder))
  }

  get markedFormat(): number {
    return this.#tables.markedFormat
  }

  markFormat(version: number): Promise<void> {
    return this.#tables.withReserve(() => this.#tables.markFormat(version))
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
    const tables = this.#tables
    if (this.#isLost()) return { appended: false }
    const { head, revision } = tables.latest()
    if (head.id !== batch.after || head.board !== batch.board) return { appended: false }
    const postings = Array.from(batch.keys, ([key, indexes]) => packPosting(key, indexes))
    const append = (): Promise<boolean> =>
      tables.replaceHead(revision, { board: batch.board, commit: batch.number, id: batch.id }, () => {
        if (!batch.makesRoom) tables.refillReserve()
        tables.commits.put(numberKey(batch.number), asBuffer(batch.record))
        tables.commitKeys.put(numberKey(batch.number), Buffer.concat(postings.map(({ key }) => key)))
        for (const [i, message] of batch.messages.entries()) {
          tables.messages.put(numberKey(batch.first + i), asBuffer(message))
        }
        for (const { key, value } of postings) tables.postings.put(key, value)
      })
    const appended = await (batch.makesRoom ? tables.withReserve(append) : append())
    return { appended: appended && !this.#isLost() }
  }

  async commits(from: number, limit: number): Promise<Uint8Array[]> {
    const { commits } = this.#tables
    if (!commits.doesExist(numberKey(from))) return []
    return Array.from(commits.getRange({ start: numberKey(from), limit }), ({ value }) => value)
  }

  async read(indexes: number[], maxBytes: number): Promise<Uint8Array[]> {
    const messages: Uint8Array[] = []
    let size = 0
    for (const index of indexes) {
      // The fast form is overwritten by the next read. Copying it here takes small ones from Node's pool.
      const view = size < maxBytes ? this.#tables.messages.getBinaryFast(numberKey(index)) : undefined
      if (!view) break
      messages.push(Buffer.from(view.subarray(0, view.length)))
      size += view.length
    }
    return messages
  }

  async find(keys: string[], span: Span, limit: number): Promise<number[]> {
    const lists = keys.map((key) => takeFromPostings(this.#postingsIn(key, span), span, limit))
    return mergeIndexes(lists, span, limit)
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
      const keys = tables.commitKeys.getBinary(number)!
      for (let at = 0; at < keys.length; left--) {
        const start = at
        at += postingKeyLength(keys, at)
        tables.postings.remove(keys.subarray(start, at))
      }
      tables.commitKeys.remove(number)
      tables.commits.remove(number)
      if (--left <= 0) break
    }
    return left <= 0
  }
}
