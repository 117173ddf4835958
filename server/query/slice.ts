import type { Page } from '../../proto/bodies.ts'
import { hasCode } from '../../proto/errors.ts'
import type { Filter } from '../../proto/filter.ts'
import { checkLimit, limits } from '../../proto/limits.ts'
import type { Span } from '../backends/backend.ts'
import type { Entry } from '../log/entry.ts'
import type { Log } from '../log/log.ts'
import { fillPage, pageLimit } from './page.ts'
import type { Queries } from './queries.ts'
import type { Selection } from './selection.ts'

export interface SliceQuery {
  /** Negative counts from the end. The default is the oldest message kept. */
  start?: number
  /** Not included. Negative counts from the end, and 0 is the end. */
  end?: number
  filter?: Filter
  limit?: number
  order?: 'asc' | 'desc'
  /** How long to wait for a match when there is none yet. */
  waitMs?: number
  signal?: AbortSignal
}

/** A rising slice goes on with `start = next`, and a falling one with `end = next`. */
export async function slice(queries: Queries, query: SliceQuery): Promise<Page<Entry>> {
  const { log } = queries
  const { end = 0, waitMs = 0, signal } = query
  checkLimit(waitMs, limits.waitMs, 'ms of waitMs')
  const selection = queries.select([query.filter ?? {}])
  const giveUpAt = performance.now() + waitMs
  for (let { start } = query; ; ) {
    const { len } = log
    const page = await readSlice(queries, selection, { ...query, start })
    const mayGrow = end === 0 || end > len
    if (page.messages.length > 0 || !mayGrow || performance.now() >= giveUpAt || signal?.aborted) return page
    start = Math.max(start ?? 0, len)
    if (end > 0 && start >= end) return page
    await selection.prepare(len)
    if (log.len > len) continue
    const stopWatching = selection.watch()
    const skipTo = await log.waiters.sleep(giveUpAt - performance.now(), signal, selection.wakeKeys)
    stopWatching?.()
    log.checkOpen()
    // What went by meanwhile was no match, so it is no loss if retention has taken it.
    start = Math.max(start, Math.min(skipTo ?? start, log.first))
    if (end > 0 && start >= end) return { messages: [], more: false, next: query.order === 'desc' ? start : end }
  }
}

async function readSlice(queries: Queries, selection: Selection, query: SliceQuery): Promise<Page<Entry>> {
  const { log } = queries
  const limit = pageLimit(query.limit)
  const descending = query.order === 'desc'
  const { first } = log
  const { start } = query
  if (start !== undefined && start >= 0 && start < first) throw log.gone(start)
  const spans = spansOf(log, query).map((span) => ({ ...span, descending }))
  if (descending) spans.reverse()

  async function* matches(): AsyncGenerator<Entry[]> {
    for (const span of spans) yield* selection.matchesIn(span, limit + 1)
  }
  try {
    const { messages, following } = await fillPage(matches(), limit, queries.maxPageBytes)
    if (following !== undefined) return { messages, more: true, next: descending ? following + 1 : following }
    return { messages, more: false, next: descending ? spans.at(-1)!.start : spans.at(-1)!.end }
  } catch (error) {
    // Retention overtook the read. That is an error only if it passed an index that the caller named.
    if (hasCode(error, 'trimmed') && log.first > first) return readSlice(queries, selection, query)
    throw error
  }
}

/** One span, or two when the slice runs over the end of the log and on from its beginning. */
export function spansOf({ first, len }: Pick<Log, 'first' | 'len'>, { start, end = 0 }: SliceQuery): Span[] {
  const from = start === undefined ? 0 : start < 0 ? Math.max(0, len + start) : start
  const to = end === 0 ? len : end < 0 ? Math.max(0, len + end) : Math.min(end, len)
  const kept = (low: number, high: number): Span => ({ start: Math.max(low, first), end: Math.max(high, first) })
  if (from >= len) return [kept(from, from)]
  return from > to ? [kept(from, len), kept(0, to)] : [kept(from, to)]
}
