import type { Collection } from 'mongodb'
import { SlateboardError } from '../../../proto/errors.ts'
import type { Room } from '../../base/room.ts'
import type { Appended, Backend, Batch, Head, Span } from '../backend.ts'
import { coalesce } from '../coalesce.ts'
import { Watchers } from '../watchers.ts'
import { followChanges, pollMs } from './changes.ts'
import { type Database, inserted } from './database.ts'
import { type CommitDocument, type MetaDocument, toDocument } from './documents.ts'
import type { Files } from './files.ts'
import { Journal } from './journal.ts'
import { findIndexes, readMessages, readRecords, type View } from './queries.ts'
import { measureRoom } from './room.ts'
import { loadSnapshot, saveSnapshot } from './snapshots.ts'
import { Turns } from './turns.ts'

const commitsPerDelete = 500

/** Keeps the log in MongoDB, a document a commit. It needs no transaction, and so no replica set. */
export class MongoBackend implements Backend {
  readonly keepsHistory = true
  readonly markedFormat: number
  readonly #database: Database
  readonly #commits: Collection<CommitDocument>
  readonly #meta: Collection<MetaDocument>
  readonly #snapshots: Files
  readonly #journal: Journal
  readonly #turns: Turns
  readonly #watchers: Watchers
  #following: AbortController | undefined
  /** Reads check the board, so that they never answer from another that has taken its place. */
  #board: string
  #firstCommit: number

  constructor(database: Database, snapshots: Files, { board, firstCommit, format }: MetaDocument) {
    this.markedFormat = format
    this.#database = database
    this.#commits = database.collection()
    this.#meta = database.collection('.meta')
    this.#snapshots = snapshots
    this.#journal = new Journal(database)
    this.#turns = new Turns(database)
    this.#watchers = new Watchers(board, this.head, pollMs.alone)
    this.#board = board
    this.#firstCommit = firstCommit
  }

  room(): Promise<Room | undefined> {
    return measureRoom(this.#database)
  }

  async markFormat(format: number): Promise<void> {
    await this.#database.run((options) => this.#meta.updateOne({ _id: 'board' }, { $max: { format } }, options))
  }

  readonly head = coalesce(async (): Promise<Head> => {
    const { head } = await this.#readHead()
    if (await this.#journal.secure(head)) return head
    throw this.#unavailable(`has a commit ${head.commit} that is damaged, or went while it was read`)
  })

  async append(batch: Batch): Promise<Appended> {
    // A free `_id` is not proof enough: in a log that has been cut short, the commit would leave a hole behind it.
    const { head, waiting } = await this.#readHead()
    const follows = head.board === batch.board && head.id === batch.after
    if (follows && this.#turns.isAnothers(waiting)) await this.#turns.standBack(waiting, () => this.#readMeta())
    const document = toDocument(batch)
    if (!follows || !(await this.#database.run((options) => inserted(this.#commits.insertOne(document, options))))) {
      await this.#turns.lost(batch.nextTryMs)
      return { appended: false }
    }

    const meta = await this.#readMeta()
    if (meta?.board !== batch.board || meta.firstCommit > batch.number) throw await this.#removeIfStray(batch)
    this.#board = batch.board
    this.#journal.note(batch.number)
    this.#watchers.saw(batch.number)
    await this.#turns.won(meta.waiting)
    return { appended: true }
  }

  async commits(from: number, limit: number, maxBytes = Number.POSITIVE_INFINITY): Promise<Uint8Array[]> {
    if (from > this.#journal.safeUpTo) await this.head()
    const count = Math.min(limit, this.#journal.safeUpTo + 1 - from)
    return this.#view((view) => readRecords(view, from, count, maxBytes))
  }

  read(indexes: number[], maxBytes: number): Promise<Uint8Array[]> {
    return this.#view((view) => readMessages(view, indexes, maxBytes))
  }

  find(keys: string[], span: Span, limit: number): Promise<number[]> {
    return this.#view((view) => findIndexes(view, keys, span, limit))
  }

  saveSnapshot(commit: number, snapshot: Uint8Array): Promise<void> {
    return saveSnapshot(this.#snapshots, commit, snapshot)
  }

  loadSnapshot(): Promise<Uint8Array | undefined> {
    return loadSnapshot(this.#snapshots)
  }

  trim(commit: number, first: number): Promise<void> {
    return this.#database.run(async (options) => {
      // The meta document moves before any `_id` is freed. That is what lets an append or a read check itself.
      const older = { _id: 'board', board: this.#board, firstCommit: { $lt: commit } } as const
      await this.#meta.updateOne(older, { $set: { firstCommit: commit, first } }, options)
      const end = (await this.#meta.findOne({ _id: 'board' }, options))?.firstCommit ?? 0
      for (;;) {
        const lowest = { ...options, sort: { _id: 1 }, projection: { _id: 1 } } as const
        const oldest = await this.#commits.findOne({ _id: { $lt: end } }, lowest)
        if (!oldest) return
        await this.#commits.deleteMany({ _id: { $lt: Math.min(end, oldest._id + commitsPerDelete) } }, options)
      }
    })
  }

  async rename(oldBoard: string, newBoard: string): Promise<void> {
    await this.#database.run((options) =>
      this.#meta.updateOne({ _id: 'board', board: oldBoard }, { $set: { board: newBoard } }, options),
    )
    this.#board = newBoard
  }

  watch(onAppend: (commit: number) => void): void {
    this.#watchers.add(onAppend)
    // A change stream keeps a connection busy, for which every request would wait in so small a pool.
    if (this.#following || this.#database.poolSize < 3) return
    this.#following = new AbortController()
    void followChanges(this.#commits, this.#watchers, this.#following.signal)
  }

  async close(): Promise<void> {
    this.#following?.abort()
    this.#watchers.close()
    await this.#database.close()
  }

  async #readHead(): Promise<{ head: Head; waiting: string }> {
    const [meta, last] = await Promise.all([
      this.#readMeta(),
      this.#database.run((options) =>
        this.#commits.findOne({}, { ...options, sort: { _id: -1 }, projection: { id: 1 } }),
      ),
    ])
    const head = { board: meta?.board ?? '', commit: last?._id ?? 0, id: last?.id ?? '', first: meta?.first ?? 0 }
    return { head, waiting: meta?.waiting ?? '' }
  }

  #readMeta(): Promise<MetaDocument | null> {
    return this.#database.run((options) => this.#meta.findOne({ _id: 'board' }, options))
  }

  /** Reads again if it met an `_id` that a trim has freed, since a paused server may have put a stray commit there. */
  async #view<T>(read: (view: View) => Promise<T>): Promise<T> {
    for (;;) {
      let lowest = Number.POSITIVE_INFINITY
      const met = (commit: number): void => {
        lowest = Math.min(lowest, commit)
      }
      const view = { commits: this.#commits, firstCommit: this.#firstCommit, met }
      const result = await this.#database.run(({ session }) => read({ ...view, session }))
      const meta = await this.#readMeta()
      if (meta?.board !== this.#board) throw this.#unavailable('no longer holds this board')
      this.#firstCommit = meta.firstCommit
      if (lowest >= meta.firstCommit) return result
    }
  }

  /**
   * The log was trimmed past this commit, or replaced, while it was on its way. It may be a stray, or have landed just
   * before, so the outcome stays open. If it does not follow on from a commit of the log, it is removed.
   */
  async #removeIfStray({ number, id, after }: Batch): Promise<SlateboardError> {
    await this.#database.run(async (options) => {
      const previous = await this.#commits.findOne({ _id: number - 1 }, { ...options, projection: { id: 1 } })
      const meta = await this.#meta.findOne({ _id: 'board' }, options)
      const isStray = !meta || meta.firstCommit > number || (meta.firstCommit < number && previous?.id !== after)
      if (isStray) await this.#commits.deleteOne({ _id: number, id }, options)
    })
    return this.#unavailable('was trimmed or replaced during the append')
  }

  #unavailable(how: string): SlateboardError {
    return new SlateboardError('unavailable', `MongoDB at ${this.#database.spec.description} ${how}.`)
  }
}
