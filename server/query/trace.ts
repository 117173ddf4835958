import type { Page } from '../../proto/bodies.ts'
import type { Filter } from '../../proto/filter.ts'
import { MiB } from '../../proto/limits.ts'
import { yieldToEventLoop } from '../base/event-loop.ts'
import type { Entry } from '../log/entry.ts'
import { IndexSet } from '../log/index-set.ts'
import type { Log } from '../log/log.ts'
import { walkDown } from './descendants.ts'
import { fillPage, pageLimit } from './page.ts'
import type { Queries } from './queries.ts'

export interface TraceQuery {
  /** `up` gives the message and its ancestors, newest first. `down` gives it and its descendants, oldest first. */
  direction?: 'up' | 'down'
  /** The most hops by the shortest path. 0 is no limit. */
  depth?: number
  /** Chooses among the relatives. It does not stop the walk. */
  filter?: Filter
  limit?: number
  /** The `next` of the page before. */
  start?: number
}

export async function trace(queries: Queries, index: number, query: TraceQuery): Promise<Page<Entry>> {
  const root = queries.resolve(index)
  const limit = pageLimit(query.limit)
  const down = query.direction === 'down'
  const end = queries.log.len
  const cut = new Set<number>()
  const relatives = down ? traceDown(queries, root, end, query) : traceUp(queries, root, query, cut)
  const { messages, following } = await fillPage(relatives, limit, queries.maxPageBytes)
  if (following !== undefined) return { messages, more: true, next: following }
  return { messages, more: false, next: down ? end : 0, trimmed: [...cut].sort((a, b) => b - a).slice(0, limit) }
}

async function* traceDown(queries: Queries, root: number, end: number, query: TraceQuery): AsyncGenerator<Entry[]> {
  const { log } = queries
  const { depth, filter = {}, start = root } = query
  const own = queries.select([filter])
  if (start <= root) yield* own.matchesIn({ start: root, end: root + 1 }, 1)

  let below = new IndexSet()
  if (depth) {
    await walkDown(log, [root], { start: root + 1, end }, below, depth)
  } else {
    const descendants = queries.descendantsOf(root)
    await descendants.extendTo(end)
    below = descendants.indexes
  }
  const span = { start: Math.max(start, root + 1), end }
  yield* queries.select([filter], below).matchesIn(span, pageLimit(query.limit) + 1)
}

async function* traceUp(queries: Queries, root: number, query: TraceQuery, cut: Set<number>): AsyncGenerator<Entry[]> {
  const { depth, filter = {}, start = root } = query
  const selection = queries.select([filter])
  await selection.prepare(root + 1)
  for await (const entry of walkUp(queries.log, [root], depth || Number.POSITIVE_INFINITY, cut)) {
    if (entry.index <= start && selection.matches(entry)) yield [entry]
  }
}

/**
 * Yields messages and their ancestors, newest first, and adds to `cut` the parents that have been trimmed.
 * A parent is older than its children, so in this order its shortest distance is known by the time it is reached.
 */
export async function* walkUp(log: Log, from: number[], hops: number, cut?: Set<number>): AsyncGenerator<Entry> {
  const distances = new Map(from.map((index) => [index, 0]))
  const ahead = new IndexSet(from)
  const readAhead = new Map<number, Entry>()
  while (ahead.size > 0) {
    const index = ahead.last()!
    if (!readAhead.has(index)) {
      if (readAhead.size > 512) readAhead.clear()
      const wanted = ahead.slice({ start: 0, end: index + 1, descending: true }, 256).filter((i) => !readAhead.has(i))
      for (const entry of await log.read(wanted, MiB)) readAhead.set(entry.index, entry)
      await yieldToEventLoop()
    }
    const entry = readAhead.get(index)!
    const distance = distances.get(index)! + 1
    readAhead.delete(index)
    distances.delete(index)
    ahead.delete(index)
    yield entry
    for (const parent of distance > hops ? [] : entry.message.replyingTo) {
      if (parent < log.first) cut?.add(parent)
      else if (ahead.add(parent) || distance < distances.get(parent)!) distances.set(parent, distance)
    }
  }
}
