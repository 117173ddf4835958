// Reads of the commits' collection. Each names its index and is bounded on it, so none scans or sorts.
import type { ClientSession, Collection, Filter, FindCursor } from 'mongodb'
import type { Span } from '../backend.ts'
import { unpack } from '../packing.ts'
import { mergeIndexes, postingReach, takeFromPostings } from '../postings.ts'
import { byEnd, byKey, type CommitDocument, indexesUnder } from './documents.ts'

export interface View {
  commits: Collection<CommitDocument>
  session: ClientSession
  firstCommit: number
  /** Hears of the commits on which the answer rests. */
  met(commit: number): void
}

/** MongoDB merges up to this many index ranges in order. With more, it sorts in memory. */
const keysPerQuery = 200
/** Indexes this close together are read in one query, with whatever lies between them. */
const nearby = 16

export async function readRecords(
  { commits, session, firstCommit, met }: View,
  from: number,
  limit: number,
  maxBytes: number,
): Promise<Uint8Array[]> {
  if (from < firstCommit) return []
  met(from)
  const options = { session, projection: { record: 1 }, sort: { _id: 1 } } as const
  const records: Uint8Array[] = []
  let size = 0
  for await (const { _id, record } of commits.find({ _id: { $gte: from, $lt: from + limit } }, options)) {
    if (_id !== from + records.length) break
    records.push(record)
    size += record.length
    if (size >= maxBytes) break
  }
  return records
}

export async function readMessages(view: View, indexes: number[], maxBytes: number): Promise<Uint8Array[]> {
  const found: Uint8Array[] = []
  let size = 0
  const isDone = (): boolean => found.length === indexes.length || size >= maxBytes
  for (let before = -1; before < found.length && !isDone(); ) {
    before = found.length
    for await (const commit of commitsOver(view, indexes[before]!, endOfRun(indexes, before))) {
      const messages = unpack(commit.messages)
      while (!isDone()) {
        const message = messages[indexes[found.length]! - commit.first]
        if (!message) break
        found.push(message)
        size += message.length
      }
      if (isDone()) break
    }
  }
  return found
}

export async function findIndexes(view: View, keys: string[], span: Span, limit: number): Promise<number[]> {
  if (keys.length === 0 || span.start >= span.end) return []
  // Going down starts at the commit that holds the span's last index. Going up stops by itself.
  const top = span.descending
    ? await select(view, { end: { $gte: span.end } }, 1, 'end')
        .limit(1)
        .toArray()
    : []
  const end = { $gt: span.start, $lte: top[0]?.end ?? span.end + postingReach }
  let found: number[] = []
  for (let at = 0; at < keys.length; at += keysPerQuery) {
    const wanted = new Set(keys.slice(at, at + keysPerQuery))
    const filter = { keys: { $in: [...wanted] }, end }
    const cursor = select(view, filter, span.descending ? -1 : 1, 'first', 'keys', 'postings')
    const taken: number[] = []
    for await (const commit of cursor.batchSize(Math.min(limit + 1, 256))) {
      if (commit.first >= span.end) break
      taken.push(...takeFromPostings([indexesUnder(wanted, commit)], span, limit))
      if (taken.length >= limit) break
    }
    found = mergeIndexes([found, taken], span, limit)
  }
  return found
}

/** The last of the indexes from `at` on that follow each other closely, in one direction. */
function endOfRun(indexes: number[], at: number): number {
  const direction = indexes[at + 1]! < indexes[at]! ? -1 : 1
  let last = at
  for (; last + 1 < indexes.length; last++) {
    const step = (indexes[last + 1]! - indexes[last]!) * direction
    if (step < 1 || step > nearby) break
  }
  return indexes[last]!
}

/** The commits that hold the indexes from one to the other, in that direction. */
async function* commitsOver(view: View, from: number, to: number): AsyncGenerator<CommitDocument> {
  const [low, high] = from < to ? [from, to] : [to, from]
  const last = (): FindCursor<CommitDocument> => select(view, { end: { $gt: high } }, 1, 'first', 'messages').limit(1)
  if (from > to) yield* last()
  if (from !== to) yield* select(view, { end: { $gt: low, $lte: high } }, from < to ? 1 : -1, 'first', 'messages')
  if (from <= to) yield* last()
}

/** Commits of the log, in the order of their end indexes. */
function select(
  { commits, session, firstCommit, met }: View,
  filter: Filter<CommitDocument>,
  order: 1 | -1,
  ...fields: (keyof CommitDocument)[]
): FindCursor<CommitDocument> {
  const projection = Object.fromEntries(fields.map((field) => [field, 1]))
  const hint = filter.keys ? byKey : byEnd
  const options = { session, projection, sort: { end: order }, hint }
  return commits.find({ ...filter, _id: { $gte: firstCommit } }, options).map((commit) => {
    met(commit._id)
    return commit
  })
}
