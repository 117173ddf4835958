import { codecs } from '../../proto/codec.ts'
import { formatVersion } from '../../proto/format.ts'
import { KiB } from '../../proto/limits.ts'
import { type Message, newMessage } from '../../proto/message.ts'
import { linkedHash, payloadsOf } from '../../proto/payload.ts'
import { writeVarint } from '../../proto/wire.ts'
import type { Batch } from '../backends/backend.ts'
import { Entry } from './entry.ts'
import type { Landed, Log } from './log.ts'
import { addLookupKeys } from './lookup-keys.ts'
import { checksumOf, encodeRecord } from './record.ts'
import { type Commit, emptyNotes, type Notes } from './stored.ts'

/** The most that the board's own fields (index, timeRecv, depth and run) add to a message. */
const stampBytes = 36
const unsigned: Uint8Array = new Uint8Array()

/** What the board has put on a message, and its replies inherit. */
export interface Stamps {
  depth: number
  run?: number
  traceparent?: string
}

/** The next commit while it is being planned. Nothing in it is real until the backend has taken it. */
export class Draft {
  readonly log: Log
  first: number
  time = Date.now()
  readonly messages: Message[] = []
  readonly keys = new Map<string, number[]>()
  /** The commit lets retention move on, so a board that is full should take it if it can. */
  makesRoom = false
  /** It has more than what jobs need. */
  hasNewPosts = false
  /** It is appended even with nothing in it. */
  mustCommit = false
  readonly #bodies: Uint8Array[] = []
  /** For each message, its field `by`, encoded. */
  readonly #signatures: Uint8Array[] = []
  #signature = unsigned
  readonly #depths: number[] = []
  readonly #imported: Entry[] = []
  readonly #parts = new Map<object, unknown>()
  #notes: Notes | undefined
  #bytes = 0
  #linkedBytes = 0

  constructor(log: Log) {
    this.log = log
    this.first = log.len
  }

  /** The index that the next message will get. */
  get len(): number {
    return this.first + this.messages.length
  }

  /** The notes so far, for looking. */
  get noted(): Readonly<Notes> | undefined {
    return this.#notes
  }

  /** The notes, for adding to. */
  get notes(): Notes {
    this.#notes ??= emptyNotes()
    return this.#notes
  }

  get isEmpty(): boolean {
    return this.messages.length === 0 && !this.#notes && !this.mustCommit
  }

  /** Past this size, a larger batch saves nothing and keeps its writers waiting. */
  get isFull(): boolean {
    return this.messages.length >= 2048 || this.#bytes >= 1024 * KiB
  }

  /** This draft's one instance of a class, in which a feature's changes leave what the later ones need to know. */
  part<T>(Part: new () => T): T {
    if (!this.#parts.has(Part)) this.#parts.set(Part, new Part())
    return this.#parts.get(Part) as T
  }

  /** The messages that are added from now on are by the token of this name, or by none. */
  signAs(by: string | undefined): void {
    this.#signature = by === undefined ? unsigned : codecs.message.encode(newMessage({ by }))
  }

  /** Adds a checked message, and returns its index. `body` is its encoding without the board's own fields. */
  add(message: Message, body: Uint8Array, depth: number): number {
    this.#bodies.push(body)
    this.#depths.push(depth)
    this.#signatures.push(this.#signature)
    return this.#file(message, body.length + this.#signature.length)
  }

  /** Adds the next message of an import, exactly as its old board had it. A draft cannot hold both sorts. */
  addImported(entry: Entry): void {
    this.#imported.push(entry)
    this.hasNewPosts = true
    this.time = entry.message.timeRecv
    this.#file(entry.message, entry.size)
  }

  /** The stamps of a message in this draft or in the tail. */
  stampsOf(index: number): Stamps | undefined {
    if (index < this.first) return this.log.tail.get(index)?.message
    const message = this.messages[index - this.first]
    return message && { depth: this.#depths[index - this.first]!, run: message.run, traceparent: message.traceparent }
  }

  seal(id: string): { batch: Batch; landed: Landed } {
    const { board, last } = this.log
    const { first, time, keys, messages } = this
    const notes = this.#notes
    const { entries, stored, checksum } = this.#imported.length > 0 ? contentsOf(this.#imported) : this.#stamp()
    const totalBytes = last.totalBytes + this.#bytes + this.#linkedBytes
    const [number, after] = [last.number + 1, last.id]
    const count = entries.length
    const commit: Commit = {
      number,
      id,
      after,
      first,
      count,
      time,
      totalBytes,
      notes,
      format: formatVersion,
      messagesChecksum: checksum,
    }
    const record = encodeRecord(commit)
    const makesRoom =
      this.makesRoom || (notes && (notes.trimTo !== undefined || notes.condemned.length + notes.buried.length > 0))
    return {
      batch: {
        number,
        id,
        after,
        first,
        board,
        record,
        messages: stored,
        keys,
        makesRoom,
        finishesWork: !this.hasNewPosts,
      },
      landed: { commit, entries, messages, keys },
    }
  }

  #file(message: Message, bytes: number): number {
    const index = this.len
    this.messages.push(message)
    this.#bytes += bytes
    for (const { link, size } of payloadsOf(message)) if (linkedHash(link)) this.#linkedBytes += size ?? 0
    addLookupKeys(this.keys, message, index)
    return index
  }

  /** Protobuf fields can be joined, so the board's own go in front of the writer's without encoding those again. */
  #stamp(): Contents {
    const stored: Uint8Array[] = []
    const buffer = Buffer.allocUnsafe(this.#bytes + this.#bodies.length * stampBytes)
    let at = 0
    const entries = this.#bodies.map((body, i) => {
      const start = at
      buffer[at] = 1 << 3
      at = writeVarint(buffer, at + 1, this.first + i)
      buffer[at] = 2 << 3
      at = writeVarint(buffer, at + 1, this.time)
      buffer[at] = 3 << 3
      at = writeVarint(buffer, at + 1, this.#depths[i]!)
      const { run } = this.messages[i]!
      if (run !== undefined) {
        buffer[at] = 9 << 3
        at = writeVarint(buffer, at + 1, run)
      }
      buffer.set(body, at)
      at += body.length
      const signature = this.#signatures[i]!
      if (signature !== unsigned) buffer.set(signature, at)
      at += signature.length
      stored.push(buffer.subarray(start, at))
      return new Entry(this.first + i, buffer, undefined, start, at - start)
    })
    return { entries, stored, checksum: checksumOf([buffer.subarray(0, at)]) }
  }
}

/** A commit's messages, for the tail and for the backend. */
interface Contents {
  entries: Entry[]
  stored: Uint8Array[]
  checksum: number
}

function contentsOf(entries: Entry[]): Contents {
  const stored = entries.map(({ bytes }) => bytes)
  return { entries, stored, checksum: checksumOf(stored) }
}

/** An upper bound on the room that a batch takes in any backend. */
export function weightOf({ record, messages, keys }: Batch): number {
  let weight = record.length
  for (const message of messages) weight += message.length + 16
  for (const [key, indexes] of keys) weight += Buffer.byteLength(key) + 32 + indexes.length * 2
  return weight
}
