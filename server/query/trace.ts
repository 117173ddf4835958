import type { Page } from '../../proto/bodies.ts'
import type { Filter } from '../../proto/filter.ts'
import type { Entry } from '../log/entry.ts'
import { IndexSet } from '../log/index-set.ts'
import { AncestorWalk } from './ancestors.ts'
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

/** A walk with more messages ahead of it is not kept for the next page, which bounds the memory of those that are. */
const mostKeptWidth = 20_000

export async function trace(queries: Queries, index: number, query: TraceQuery): Promise<Page<Entry>> {
  const root = queries.resolve(index)
  if (query.direction !== 'down') return traceUp(queries, root, query)
  const end = queries.log.len
  const relatives = traceDown(queries, root, end, query)
  const { messages, following } = await fillPage(relatives, pageLimit(query.limit), queries.maxPageBytes)
  return following === undefined
    ? { messages, more: false, next: end, trimmed: [] }
    : { messages, more: true, next: following }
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

async function traceUp(queries: Queries, root: number, query: TraceQuery): Promise<Page<Entry>> {
  const { log, unfinishedTraces } = queries
  const { depth, filter = {}, start = root } = query
  const limit = pageLimit(query.limit)
  const selection = queries.select([filter])
  await selection.prepare(root + 1)
  const placeAt = (index: number): string => `${root} ${depth} ${index}`
  const walk = unfinishedTraces.get(placeAt(start)) ?? new AncestorWalk(log, [root], depth || Number.POSITIVE_INFINITY)
  unfinishedTraces.delete(placeAt(start))

  async function* matches(): AsyncGenerator<Entry[]> {
    for await (const entry of walk.entries()) if (entry.index <= start && selection.matches(entry)) yield [entry]
  }
  const { messages, following } = await fillPage(matches(), limit, queries.maxPageBytes)
  if (following === undefined) {
    return { messages, more: false, next: 0, trimmed: [...walk.trimmed].sort((a, b) => b - a).slice(0, limit) }
  }
  if (walk.width <= mostKeptWidth) unfinishedTraces.set(placeAt(following), walk)
  return { messages, more: true, next: following }
}
