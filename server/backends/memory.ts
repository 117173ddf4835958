import { countWhile } from '../base/binary-search.ts'
import { MemoryBudget } from '../base/memory-budget.ts'
import type { Room } from '../base/room.ts'
import type { Appended, Backend, Batch, Head, Span } from './backend.ts'
import { newBoardId } from './format.ts'
import { mergeIndexes } from './postings.ts'
import { Ranges } from './ranges.ts'

/** A commit's record and messages share one buffer, so a message costs no object of its own. */
interface Held {
  first: number
  bytes: Buffer
  /** Where the record ends, and then each message. */
  ends: number[]
  keys: string[]
  cost: number
}

// What V8 spends beside the bytes themselves, rounded up.
const overhead = { commit: 500, message: 8, key: 250, index: 16 }

/** Holds the log in RAM. */
export class MemoryBackend implements Backend {
  readonly keepsHistory = true
  readonly #budget: MemoryBudget
  readonly #head: Head
  readonly #commits: Held[] = []
  readonly #keys = new Map<string, Ranges>()
  readonly #watchers: ((commit: number) => void)[] = []
  #snapshot?: { commit: number; bytes: Uint8Array }

  constructor({ budget = new MemoryBudget(), board = newBoardId() }: { budget?: MemoryBudget; board?: string } = {}) {
    this.#budget = budget
    this.#head = { board, commit: 0, id: '', first: 0 }
  }

  async room(): Promise<Room> {
    return this.#budget.room
  }

  async head(): Promise<Head> {
    return { ...this.#head }
  }

  async append(batch: Batch): Promise<Appended> {
    if (batch.after !== this.#head.id || batch.board !== this.#head.board) return { appended: false }
    const ends = [batch.record.length]
    for (const message of batch.messages) ends.push(ends.at(-1)! + message.length)
    let cost = overhead.commit + ends.at(-1)! + ends.length * overhead.message
    for (const indexes of batch.keys.values()) cost += overhead.key + indexes.length * overhead.index
    this.#budget.take(cost, batch.makesRoom)

    // Not from the shared pool, where a small commit would keep its neighbours' garbage alive.
    const bytes = Buffer.allocUnsafeSlow(ends.at(-1)!)
    bytes.set(batch.record)
    for (let i = 0; i < batch.messages.length; i++) bytes.set(batch.messages[i]!, ends[i])
    this.#commits.push({ first: batch.first, bytes, ends, keys: [...batch.keys.keys()], cost })
    for (const [key, indexes] of batch.keys) {
      if (!this.#keys.has(key)) this.#keys.set(key, new Ranges())
      this.#keys.get(key)!.add(indexes)
    }
    this.#head.commit = batch.number
    this.#head.id = batch.id
    for (const watcher of this.#watchers) watcher(batch.number)
    return { appended: true }
  }

  async commits(from: number, limit: number): Promise<Uint8Array[]> {
    const at = this.#positionOf(from)
    return at < 0 ? [] : this.#commits.slice(at, at + limit).map(({ bytes, ends }) => bytes.subarray(0, ends[0]))
  }

  async read(indexes: number[], maxBytes: number): Promise<Uint8Array[]> {
    const messages: Uint8Array[] = []
    let size = 0
    let held: Held | undefined
    for (const index of indexes) {
      if (!holds(held, index)) held = this.#commits[countWhile(this.#commits, ({ first }) => first <= index) - 1]
      if (!held || !holds(held, index) || size >= maxBytes) break
      const message = held.bytes.subarray(held.ends[index - held.first], held.ends[index - held.first + 1])
      messages.push(message)
      size += message.length
    }
    return messages
  }

  async find(keys: string[], span: Span, limit: number): Promise<number[]> {
    const lists = keys.map((key) => this.#keys.get(key)?.slice(span, limit) ?? [])
    return mergeIndexes(lists, span, limit)
  }

  async saveSnapshot(commit: number, bytes: Uint8Array): Promise<void> {
    if (commit > (this.#snapshot?.commit ?? -1)) this.#snapshot = { commit, bytes }
  }

  async loadSnapshot(): Promise<Uint8Array | undefined> {
    return this.#snapshot?.bytes
  }

  async trim(commit: number, first: number): Promise<void> {
    const removed = this.#commits.splice(0, Math.max(0, this.#positionOf(commit)))
    for (const key of new Set(removed.flatMap(({ keys }) => keys))) {
      const ranges = this.#keys.get(key)
      ranges?.dropBelow(first)
      if (ranges?.isEmpty) this.#keys.delete(key)
    }
    for (const { cost } of removed) this.#budget.giveBack(cost)
    this.#head.first = Math.max(this.#head.first, first)
  }

  async rename(oldBoard: string, newBoard: string): Promise<void> {
    if (this.#head.board === oldBoard) this.#head.board = newBoard
  }

  watch(onAppend: (commit: number) => void): void {
    this.#watchers.push(onAppend)
  }

  async close(): Promise<void> {}

  #positionOf(commit: number): number {
    return this.#commits.length - 1 - (this.#head.commit - commit)
  }
}

function holds(held: Held | undefined, index: number): boolean {
  return held !== undefined && index >= held.first && index < held.first + held.ends.length - 1
}
