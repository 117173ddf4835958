import type { Span } from '../backends/backend.ts'
import { countWhile } from '../base/binary-search.ts'

const chunkSize = 1024
const savedChunkBytes = 4 + chunkSize / 8

/** A set of indexes at about a bit each, in chunks that exist only where it has members. */
export class IndexSet {
  readonly #chunks = new Map<number, Uint32Array>()
  /** The chunks' numbers, rising. */
  readonly #order: number[] = []
  #size = 0

  constructor(indexes: Iterable<number> = []) {
    for (const index of indexes) this.add(index)
  }

  get size(): number {
    return this.#size
  }

  has(index: number): boolean {
    const words = this.#chunks.get(Math.floor(index / chunkSize))
    return words !== undefined && (words[(index % chunkSize) >> 5]! & bitOf(index)) !== 0
  }

  /** Returns whether the index is new. */
  add(index: number): boolean {
    if (this.has(index)) return false
    this.#chunk(Math.floor(index / chunkSize))[(index % chunkSize) >> 5]! |= bitOf(index)
    this.#size++
    return true
  }

  /** Returns whether the index was there. */
  delete(index: number): boolean {
    if (!this.has(index)) return false
    const number = Math.floor(index / chunkSize)
    const words = this.#chunks.get(number)!
    words[(index % chunkSize) >> 5]! &= ~bitOf(index)
    this.#size--
    if (words[(index % chunkSize) >> 5] === 0 && words.every((word) => word === 0)) {
      this.#chunks.delete(number)
      this.#order.splice(this.#rank(number), 1)
    }
    return true
  }

  /** Returns the members that it removed. */
  deleteBelow(end: number): number[] {
    const removed = this.slice({ start: 0, end })
    for (const index of removed) this.delete(index)
    return removed
  }

  /** The members that the other set has too. */
  common(other: IndexSet): IndexSet {
    const common = new IndexSet()
    const [small, large] = this.#order.length < other.#order.length ? [this, other] : [other, this]
    for (const number of small.#order) {
      const theirs = large.#chunks.get(number)
      if (theirs)
        common.#adopt(
          number,
          small.#chunks.get(number)!.map((word, w) => word & theirs[w]!),
        )
    }
    return common
  }

  /** The form that stored.proto describes. */
  save(): Uint8Array {
    const bytes = Buffer.allocUnsafe(this.#order.length * savedChunkBytes)
    let at = 0
    for (const number of this.#order) {
      at = bytes.writeUInt32LE(number, at)
      for (const word of this.#chunks.get(number)!) at = bytes.writeUInt32LE(word, at)
    }
    return bytes
  }

  static restore(saved: Uint8Array): IndexSet {
    if (saved.length % savedChunkBytes !== 0) throw new RangeError('A saved set of indexes is cut short')
    const set = new IndexSet()
    const view = new DataView(saved.buffer, saved.byteOffset, saved.length)
    for (let at = 0; at < saved.length; at += savedChunkBytes) {
      const words = new Uint32Array(chunkSize / 32).map((_, w) => view.getUint32(at + 4 + w * 4, true))
      const number = view.getUint32(at, true)
      if (number <= (set.#order.at(-1) ?? -1)) throw new RangeError('A saved set of indexes is out of order')
      set.#adopt(number, words)
    }
    return set
  }

  first(): number | undefined {
    return this.#size === 0 ? undefined : this.#membersOf(this.#order[0]!)[0]
  }

  last(): number | undefined {
    if (this.#size === 0) return undefined
    const number = this.#order.at(-1)!
    const words = this.#chunks.get(number)!
    const w = words.findLastIndex((word) => word !== 0)
    return number * chunkSize + w * 32 + 31 - Math.clz32(words[w]!)
  }

  /** The first `limit` members in a span, in its order. */
  slice({ start, end, descending }: Span, limit = Number.POSITIVE_INFINITY): number[] {
    const found: number[] = []
    const low = this.#rank(Math.floor(start / chunkSize))
    const high = this.#rank(Math.ceil(end / chunkSize))
    for (let n = 0; n < high - low && found.length < limit; n++) {
      const members = this.#membersOf(this.#order[descending ? high - 1 - n : low + n]!)
      for (const index of descending ? members.reverse() : members) {
        if (index >= start && index < end && found.length < limit) found.push(index)
      }
    }
    return found
  }

  /** Takes a chunk that comes after all the others, unless it is empty. */
  #adopt(number: number, words: Uint32Array): void {
    const sizeBefore = this.#size
    for (const word of words) this.#size += bitsIn(word)
    if (this.#size === sizeBefore) return
    this.#chunks.set(number, words)
    this.#order.push(number)
  }

  #membersOf(number: number): number[] {
    const members: number[] = []
    const words = this.#chunks.get(number)!
    for (let w = 0; w < words.length; w++) {
      for (let word = words[w]!; word !== 0; word &= word - 1) {
        members.push(number * chunkSize + w * 32 + 31 - Math.clz32(word & -word))
      }
    }
    return members
  }

  #chunk(number: number): Uint32Array {
    let words = this.#chunks.get(number)
    if (!words) {
      words = new Uint32Array(chunkSize / 32)
      this.#chunks.set(number, words)
      this.#order.splice(this.#rank(number), 0, number)
    }
    return words
  }

  /** How many chunks come before this one. */
  #rank(number: number): number {
    return countWhile(this.#order, (other) => other < number)
  }
}

function bitOf(index: number): number {
  return 1 << (index % 32)
}

function bitsIn(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555)
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333)
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24
}
