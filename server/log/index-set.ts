import type { Span } from '../backends/backend.ts'
import { countWhile } from '../base/binary-search.ts'

const chunkSize = 1024
const chunkWords = chunkSize / 32
const savedChunkBytes = 4 + chunkSize / 8

/** Holds a chunk between two steps of one call. */
const scratch = new Uint32Array(chunkWords)

/** Chunks that have emptied. A set of waiting jobs empties all the time, and a new typed array is slow to make. */
const spareChunks: Uint32Array[] = []
const mostSpareChunks = 64

export const allIndexes: Span = { start: 0, end: Number.MAX_SAFE_INTEGER }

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
      if (spareChunks.length < mostSpareChunks) spareChunks.push(words)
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

  /** How many members the other set has too. */
  countCommon(other: IndexSet): number {
    let count = 0
    for (const number of this.#shorterOrder(other)) {
      const [ours, theirs] = [this.#chunks.get(number), other.#chunks.get(number)]
      if (ours && theirs) for (let w = 0; w < chunkWords; w++) count += bitsIn(ours[w]! & theirs[w]!)
    }
    return count
  }

  /** The members, rising, that none of the `excluded` sets has. With `within`, only those that it has too. */
  except(excluded: IndexSet[], within?: IndexSet): number[] {
    const found: number[] = []
    for (const number of this.#shorterOrder(within)) {
      if (!this.#copyChunk(number, scratch, within)) continue
      for (const set of excluded) {
        const theirs = set.#chunks.get(number)
        if (theirs) for (let w = 0; w < chunkWords; w++) scratch[w]! &= ~theirs[w]!
      }
      collect(scratch, number, allIndexes, Number.POSITIVE_INFINITY, found)
    }
    return found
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
      const words = new Uint32Array(chunkWords).map((_, w) => view.getUint32(at + 4 + w * 4, true))
      const number = view.getUint32(at, true)
      if (number <= (set.#order.at(-1) ?? -1)) throw new RangeError('A saved set of indexes is out of order')
      set.#adopt(number, words)
    }
    return set
  }

  first(): number | undefined {
    return this.slice(allIndexes, 1)[0]
  }

  /** The members, rising, at a cost only for those that are taken. */
  *values(): Generator<number> {
    for (let start = 0, step = 1; ; step = Math.min(4 * step, chunkSize)) {
      const some = this.slice({ start, end: allIndexes.end }, step)
      yield* some
      if (some.length < step) return
      start = some.at(-1)! + 1
    }
  }

  last(): number | undefined {
    const number = this.#order.at(-1)
    if (number === undefined) return undefined
    // No chunk is empty.
    const words = this.#chunks.get(number)!
    let w = chunkWords - 1
    while (words[w] === 0) w--
    return number * chunkSize + w * 32 + 31 - Math.clz32(words[w]!)
  }

  /** The first `limit` members in a span, in its order. With `within`, only those that it has too. */
  slice(span: Span, limit = Number.POSITIVE_INFINITY, within?: IndexSet): number[] {
    const found: number[] = []
    const order = this.#shorterOrder(within)
    const low = countWhile(order, (number) => (number + 1) * chunkSize <= span.start)
    const high = countWhile(order, (number) => number * chunkSize < span.end)
    for (let n = 0; n < high - low && found.length < limit; n++) {
      const number = order[span.descending ? high - 1 - n : low + n]!
      if (this.#copyChunk(number, scratch, within)) collect(scratch, number, span, limit, found)
    }
    return found
  }

  #shorterOrder(other: IndexSet | undefined): number[] {
    return other && other.#order.length < this.#order.length ? other.#order : this.#order
  }

  /** Copies the bits of a chunk that `within` has too. Returns false if either set lacks the chunk. */
  #copyChunk(number: number, target: Uint32Array, within: IndexSet | undefined): boolean {
    const ours = this.#chunks.get(number)
    const theirs = within ? within.#chunks.get(number) : ours
    if (!ours || !theirs) return false
    for (let w = 0; w < chunkWords; w++) target[w] = ours[w]! & theirs[w]!
    return true
  }

  /** Takes a chunk that comes after all the others, unless it is empty. */
  #adopt(number: number, words: Uint32Array): void {
    const sizeBefore = this.#size
    for (const word of words) this.#size += bitsIn(word)
    if (this.#size === sizeBefore) return
    this.#chunks.set(number, words)
    this.#order.push(number)
  }

  #chunk(number: number): Uint32Array {
    let words = this.#chunks.get(number)
    if (!words) {
      words = spareChunks.pop() ?? new Uint32Array(chunkWords)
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

/** Adds a chunk's members in the span to `found`, in the span's order, until that has `limit`. */
function collect(
  words: Uint32Array,
  number: number,
  { start, end, descending }: Span,
  limit: number,
  found: number[],
): void {
  for (let n = 0; n < chunkWords; n++) {
    const w = descending ? chunkWords - 1 - n : n
    const base = number * chunkSize + w * 32
    if (base >= end || base + 32 <= start) continue
    for (let word = words[w]! | 0; word !== 0; ) {
      if (found.length >= limit) return
      const bit = 31 - Math.clz32(descending ? word : word & -word)
      word ^= 1 << bit
      if (base + bit >= start && base + bit < end) found.push(base + bit)
    }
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
