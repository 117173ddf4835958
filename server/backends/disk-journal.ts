// Filing a commit in the tables of a disk board changes some twenty scattered pages, and syncing those takes several
// times as long as syncing a few. So small commits wait in one table, the journal, and are filed many at a time. The
// journal is in the same LMDB file, so a commit in it is as durable as any, and other processes see it.
import { asBuffer } from '../../proto/bytes.ts'
import { KiB } from '../../proto/limits.ts'
import type { Batch } from './backend.ts'
import { numberKey, numberOf, pageValueBytes, type Table } from './disk-tables.ts'
import { pack, unpack } from './packing.ts'
import { packPosting, postingKeyLength, unpackPosting } from './postings.ts'

/** What a disk board stores of one commit. */
export interface DiskCommit {
  number: number
  first: number
  record: Buffer
  messages: Buffer[]
  /** The keys of its postings, joined. */
  postingKeys: Buffer
  postings: Buffer[]
}

/** An append that would take the journal past this files it. */
export const journalPages = 64
const largestEntryBytes = 32 * KiB

export function diskCommitOf({ number, first, record, messages, keys }: Batch): DiskCommit {
  const postings = Array.from(keys, ([key, indexes]) => packPosting(key, indexes))
  return {
    number,
    first,
    record: asBuffer(record),
    messages: messages.map(asBuffer),
    postingKeys: Buffer.concat(postings.map(({ key }) => key)),
    postings: postings.map(({ value }) => value),
  }
}

export function splitPostingKeys(joined: Buffer): Buffer[] {
  const keys: Buffer[] = []
  for (let at = 0; at < joined.length; at += keys.at(-1)!.length) {
    keys.push(joined.subarray(at, at + postingKeyLength(joined, at)))
  }
  return keys
}

/**
 * The commit as the journal keeps it, or nothing if it is to be filed at once. A value of more than a page needs
 * adjacent free pages, which a nearly full file may lack. So the entry is cut into pages, and a commit that has such
 * a value is left out, since it could be acknowledged and then never be filed.
 */
export function journalEntryOf({ first, record, messages, postingKeys, postings }: DiskCommit): Buffer[] | undefined {
  const values = [numberKey(first), numberKey(messages.length), record, postingKeys, ...messages, ...postings]
  const size = values.reduce((sum, { length }) => sum + length, 0)
  if (size > largestEntryBytes || values.some(({ length }) => length > pageValueBytes)) return undefined
  const bytes = pack(values)
  const pages: Buffer[] = []
  for (let at = 0; at < bytes.length; at += pageValueBytes) pages.push(bytes.subarray(at, at + pageValueBytes))
  return pages
}

/** The newest commits. A key is a commit's number, followed by a byte that counts the pages of its entry. */
export class Journal {
  readonly #table: Table
  /** A stored commit never changes, so readers share what they have decoded. */
  #decoded = new Map<number, DiskCommit & { keys?: Map<string, number[]> }>()

  constructor(table: Table) {
    this.#table = table
  }

  /** Oldest first. Reads in one tick share an LMDB snapshot, in which these are exactly the commits not yet filed. */
  commits(): DiskCommit[] {
    const numbers = new Set(Array.from(this.#table.getKeys(), numberOf))
    this.#decoded = new Map(Array.from(numbers, (number) => [number, this.#decoded.get(number) ?? this.#read(number)]))
    return [...this.#decoded.values()]
  }

  /** The indexes under any of the lookup keys, in a list for each commit and key. */
  *postingsOf(keys: string[]): Generator<number[]> {
    this.commits()
    for (const commit of this.#decoded.values()) {
      commit.keys ??= lookupKeysOf(commit)
      for (const key of keys) if (commit.keys.has(key)) yield commit.keys.get(key)!
    }
  }

  add(number: number, entry: Buffer[]): void {
    for (const [page, bytes] of entry.entries())
      this.#table.put(Buffer.concat([numberKey(number), Buffer.of(page)]), bytes)
  }

  /** Returns whether there were any. */
  removeBefore(number: number): boolean {
    const keys = [...this.#table.getKeys({ end: numberKey(number) })]
    for (const key of keys) this.#table.remove(key)
    return keys.length > 0
  }

  #read(number: number): DiskCommit {
    const pages = this.#table.getRange({ start: numberKey(number), end: numberKey(number + 1) })
    const [first, count, record, postingKeys, ...rest] = unpack(Buffer.concat(Array.from(pages, ({ value }) => value)))
    const messages = rest.splice(0, numberOf(count!))
    return { number, first: numberOf(first!), record: record!, messages, postingKeys: postingKeys!, postings: rest }
  }
}

function lookupKeysOf({ postingKeys, postings }: DiskCommit): Map<string, number[]> {
  return new Map(
    splitPostingKeys(postingKeys).map((key, i) => [
      key.toString('utf8', 1, 1 + key[0]!),
      unpackPosting(key, postings[i]!),
    ]),
  )
}
