import { randomBytes } from 'node:crypto'
import { messageOf, SlateboardError } from '../../../proto/errors.ts'
import { MiB } from '../../../proto/limits.ts'
import type { Room } from '../../base/room.ts'
import type { Appended, Backend, Batch, Head, Span } from '../backend.ts'
import { coalesce } from '../coalesce.ts'
import { pack } from '../packing.ts'
import {
  mergeIndexes,
  packPosting,
  postingKey,
  postingKeyLength,
  takeFromPostings,
  unpackPosting,
} from '../postings.ts'
import { Watchers } from '../watchers.ts'
import { chunkBytes, getChunk, putBlob, removeAbandoned, statBlob } from './blobs.ts'
import type { Link } from './link.ts'
import { Listener } from './listener.ts'
import { fromPages, type Page, toPages, toRanges } from './pages.ts'
import { measureRoom } from './room.ts'
import { runScript } from './scripts.ts'

/** Redis does nothing else while a script runs, so one script reads no more than this. */
const perScript = { bytes: 8 * MiB, keys: 256 }
const pollMs = 1000

/** Keeps the log in Redis. scripts.ts has the layout. */
export class RedisBackend implements Backend {
  readonly keepsHistory = true
  readonly markedFormat: number
  readonly #link: Link
  readonly #keys: string[]
  readonly #server = randomBytes(6).toString('base64url')
  readonly #watchers: Watchers
  #listener: Listener | undefined
  /** Reads name the board, so that they never answer from another that has taken its place. */
  #board: string
  /** The id of a commit that the replicas are known to have. */
  #confirmedId = ''
  /** The commit of the newest snapshot that was saved or loaded here. */
  #snapshotCommit = 0

  constructor(link: Link, board: string, markedFormat: number) {
    this.markedFormat = markedFormat
    this.#link = link
    this.#keys = link.keys.log
    this.#board = board
    this.#watchers = new Watchers(board, this.head, pollMs)
  }

  room(): Promise<Room | undefined> {
    return measureRoom(this.#link)
  }

  async markFormat(version: number): Promise<void> {
    await this.#link.run((client) => runScript(client, 'markFormat', this.#keys, [this.#board, version]))
  }

  readonly head = coalesce(() =>
    this.#link.run(async (client): Promise<Head> => {
      const reply = await runScript<Buffer[]>(client, 'head', this.#keys, [])
      const [board = '', commit, id = '', first] = reply.map(String)
      // Showing a commit acknowledges it: to a reader, and to its own writer after a WAIT that fell short.
      if (id !== '' && id !== this.#confirmedId) await this.#link.confirm(client)
      this.#confirmedId = id
      this.#watchers.saw(Number(commit))
      return { board, commit: Number(commit), id, first: Number(first) }
    }),
  )

  append(batch: Batch): Promise<Appended> {
    const { board, after, number, id, first, messages, record, makesRoom, finishesWork, nextTryMs = 1 } = batch
    const postings: Buffer[] = []
    for (const [name, indexes] of batch.keys) {
      const { key, value } = packPosting(name, indexes)
      postings.push(Buffer.concat([key, value]))
    }
    const commit = [board, after, number, id, first + messages.length, Buffer.from(record), pack(postings)]
    const args = [
      this.#server,
      this.#link.keys.channel,
      ...commit,
      makesRoom || finishesWork ? 1 : 0,
      nextTryMs,
      ...toPages(batch),
    ]
    return this.#link.run(async (client) => {
      const [appended, giveWayMs] = await runScript<number[]>(client, 'append', this.#keys, args)
      if (appended) {
        await this.#link.awaitReplicas(client).catch((error: unknown) => {
          // Whatever Redis says now, the commit has landed.
          throw error instanceof SlateboardError ? error : new Error(`it did not confirm a write (${messageOf(error)})`)
        })
        this.#confirmedId = id
        this.#board = board
        this.#watchers.saw(number)
      }
      return { appended: appended === 1, giveWayMs }
    })
  }

  commits(from: number, limit: number, maxBytes = Number.POSITIVE_INFINITY): Promise<Uint8Array[]> {
    const args = [from, from + limit - 1, Math.min(maxBytes, perScript.bytes)]
    return this.#link.run(async (client) => {
      const records = await runScript<Buffer[]>(client, 'commits', this.#keys, args)
      if (records.length > 0) await this.#link.confirm(client)
      return records
    })
  }

  async read(indexes: number[], maxBytes: number): Promise<Uint8Array[]> {
    const messages: Uint8Array[] = []
    let size = 0
    while (messages.length < indexes.length && size < maxBytes) {
      const wanted = indexes.slice(messages.length)
      // Pages hold other messages too, so a sparse read may take several rounds.
      const args = [this.#board, Math.min(maxBytes, perScript.bytes), ...toRanges(wanted)]
      const pages = await this.#link.run((client) => runScript<Page[]>(client, 'read', this.#keys, args))
      if (pages.length === 0) break
      for (const message of fromPages(pages, wanted)) {
        if (size >= maxBytes) break
        messages.push(message)
        size += message.length
      }
    }
    return messages
  }

  async find(keys: string[], span: Span, limit: number): Promise<number[]> {
    const [start, end] = [span.start, span.end].map((index) => postingKey('', index).subarray(1))
    let found: number[] = []
    for (let at = 0; at < keys.length && span.start < span.end; at += perScript.keys) {
      const names = keys.slice(at, at + perScript.keys).map((key) => postingKey(key, 0).subarray(0, -start!.length))
      const args = [this.#board, span.descending ? 1 : 0, limit, start!, end!, ...names]
      const members = await this.#link.run((client) => runScript<Buffer[]>(client, 'find', this.#keys, args))
      found = mergeIndexes(
        [found, takeFromPostings(members.map(indexesOf), span, Number.POSITIVE_INFINITY)],
        span,
        limit,
      )
    }
    return found
  }

  async saveSnapshot(commit: number, snapshot: Uint8Array): Promise<void> {
    const key = this.#link.keys.of('snapshot')
    // A trim needs a snapshot first, and trimming is how a full board makes room.
    await putBlob(this.#link, [snapshot], () => ({ key, version: commit }), { evenIfFull: true })
    this.#snapshotCommit = Math.max(this.#snapshotCommit, commit)
    await removeAbandoned(this.#link).catch(() => {})
  }

  async loadSnapshot(): Promise<Uint8Array | undefined> {
    const key = this.#link.keys.of('snapshot')
    const blob = await statBlob(this.#link, key)
    if (!blob) return undefined
    const chunks: Buffer[] = []
    while (chunks.length * chunkBytes < blob.size) {
      const chunk = await getChunk(this.#link, key, chunks.length)
      if (chunk?.version !== blob.version) {
        if ((await statBlob(this.#link, key))?.version !== blob.version) return this.loadSnapshot()
        throw new SlateboardError('bad_storage', `The snapshot in ${this.#link.spec.description} is damaged.`)
      }
      chunks.push(chunk.bytes)
    }
    this.#snapshotCommit = Math.max(this.#snapshotCommit, blob.version)
    return Buffer.concat(chunks)
  }

  async trim(commit: number, first: number): Promise<void> {
    const args = [this.#board, Math.max(0, commit - 1), first, Math.min(commit, this.#snapshotCommit)]
    const keys = [...this.#keys, this.#link.keys.of('snapshot')]
    while (await this.#link.run((client) => runScript(client, 'trim', keys, args)));
  }

  async rename(oldBoard: string, newBoard: string): Promise<void> {
    await this.#link.run((client) => runScript(client, 'rename', this.#keys, [oldBoard, newBoard]))
    this.#board = newBoard
  }

  watch(onAppend: (commit: number) => void): void {
    this.#watchers.add(onAppend)
    this.#listener ??= new Listener(this.#link.spec, (commit) => this.#watchers.tell(commit))
  }

  async close(): Promise<void> {
    this.#watchers.close()
    this.#listener?.close()
    this.#link.close()
  }
}

function indexesOf(member: Buffer): number[] {
  const length = postingKeyLength(member)
  return unpackPosting(member.subarray(0, length), member.subarray(length))
}
