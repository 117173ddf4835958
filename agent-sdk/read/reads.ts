// Read, Slice, Trace and Len, following pages to the end.
import type { Len, Page } from '../../proto/bodies.ts'
import { codecs } from '../../proto/codec.ts'
import { invalid } from '../../proto/errors.ts'
import { type Filter, normalFilter } from '../../proto/filter.ts'
import { limits } from '../../proto/limits.ts'
import type { StoredMessage } from '../../proto/message.ts'
import { checkFields } from '../../proto/names.ts'
import type { Connection, RetryOptions } from '../connection/connection.ts'
import { filterQuery, pathWith, type Query, wantsProtobuf } from '../connection/paths.ts'
import { Message } from './message.ts'

interface PageOptions {
  filter?: Filter
  /** The most messages in all. The default is no limit. */
  limit?: number
  signal?: AbortSignal
}

export interface SliceOptions extends PageOptions {
  order?: 'asc' | 'desc'
  /** How long to wait for a match when there is none yet. */
  waitMs?: number
}

export interface TraceOptions extends PageOptions {
  /** The most hops by the shortest path. 0, the default, is no limit. */
  depth?: number
  /** `up`, the default, gives ancestors, newest first. `down` gives descendants, oldest first. */
  direction?: 'up' | 'down'
  /** Leaves out the relatives that come before this index, to go on where a `limit` stopped. */
  start?: number
}

/** `trimmed` lists the parents at which retention has cut the trace, if it has. */
export type Trace = Message[] & { trimmed?: number[] }

export async function read(connection: Connection, index: number): Promise<Message> {
  const request = { method: 'GET', path: `/v1/messages/${index}`, headers: wantsProtobuf } as const
  const bytes = await connection.retry((transport) => connection.readInTurn(() => transport.request(request)))
  return new Message(codecs.message.decode(bytes) as StoredMessage, connection)
}

export async function bounds(connection: Connection, { signal, retryMs }: RetryOptions = {}): Promise<Len> {
  return codecs.len.decode(
    await connection.request({ method: 'GET', path: '/v1/len', headers: wantsProtobuf, signal }, retryMs),
  )
}

export async function* slicePages(
  connection: Connection,
  start: number | undefined,
  end: number | undefined,
  options: SliceOptions,
): AsyncGenerator<Message[]> {
  checkFields(options, ['filter', 'limit', 'signal', 'order', 'waitMs'], 'the options of slice')
  const { order, waitMs } = options
  const cursor = order === 'desc' ? 'end' : 'start'
  const range = { start, end }
  // Paging moves one bound and sends the other again with each request. If that other is negative, it would slide as
  // the log grows, so it is turned into an index first.
  if ((order === 'desc' ? (start ?? 0) : (end ?? 0)) < 0) {
    const { len, first } = await bounds(connection, options)
    const fixed = (index = 0): number => (index < 0 ? Math.max(0, len + index) : index)
    const namesTrimmed = start !== undefined && start >= 0 && start < first
    // This slice ends before the oldest message kept. Its fixed bounds would read as one that runs over the end.
    if (end && fixed(start) <= fixed(end) && fixed(end) <= first && !namesTrimmed) return
    if (start !== undefined && start < 0) range.start = Math.max(first, fixed(start))
    range.end = fixed(end)
  }
  const next = (page?: Page): Query => (page ? { ...range, order, [cursor]: page.next } : { ...range, order, waitMs })
  for await (const page of pagesOf(connection, '/v1/messages', next, options)) yield wrap(connection, page)
}

export async function trace(connection: Connection, index: number, options: TraceOptions): Promise<Trace> {
  checkFields(options, ['filter', 'limit', 'signal', 'depth', 'direction', 'start'], 'the options of trace')
  const { depth, direction, start } = options
  const root = index < 0 ? (await read(connection, index)).index : index
  const found: Trace = []
  const next = (page?: Page): Query => ({ depth, direction, start: page?.next ?? start })
  for await (const page of pagesOf(connection, `/v1/messages/${root}/trace`, next, options)) {
    found.push(...wrap(connection, page))
    if (page.trimmed?.length) found.trimmed = page.trimmed
  }
  return found
}

async function* pagesOf(
  connection: Connection,
  route: string,
  queryAfter: (page?: Page) => Query,
  { filter = {}, limit = Number.POSITIVE_INFINITY, signal }: PageOptions,
): AsyncGenerator<Page> {
  if (!(limit >= 1)) throw invalid('limit must be a whole number from 1.')
  const filtering = filterQuery(normalFilter(filter))
  let page: Page | undefined
  for (let left = limit; left > 0 && page?.more !== false; left -= page.messages.length) {
    const query = queryAfter(page)
    const path = pathWith(route, { ...query, ...filtering, limit: Math.min(left, limits.pageMessages) })
    const waitMs = query.waitMs as number | undefined
    page = codecs.page.decode(await connection.request({ method: 'GET', path, headers: wantsProtobuf, waitMs, signal }))
    yield page
  }
}

function wrap(connection: Connection, page: Page): Message[] {
  return page.messages.map((raw) => new Message(raw, connection))
}
