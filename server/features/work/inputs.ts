// Pages of the inputs of sets: those that a job has, and those that no set took.
import type { Page } from '../../../proto/bodies.ts'
import { codecs } from '../../../proto/codec.ts'
import { quote, SlateboardError } from '../../../proto/errors.ts'
import { limits } from '../../../proto/limits.ts'
import type { Payload } from '../../../proto/message.ts'
import { linkToPayload } from '../../../proto/payload.ts'
import type { IgnoredInput } from '../../../proto/work.ts'
import { mergeIndexes } from '../../backends/postings.ts'
import { Entry } from '../../log/entry.ts'
import { IndexSet } from '../../log/index-set.ts'
import { pageLimit } from '../../query/page.ts'
import type { WorkContext } from './context.ts'

export interface InputsQuery {
  /** A place among the job's inputs, from 0. */
  start?: number
  limit?: number
  /** A larger payload is left out, for a link from which it can be read. */
  inlineBytes?: number
}

export async function readInputs(
  { log, committer, queries, groups }: WorkContext,
  name: string,
  job: number,
  { start = 0, limit = 1000, inlineBytes = limits.inlineBytes }: InputsQuery = {},
): Promise<Page<Entry>> {
  await committer.refresh()
  const group = groups.named(name)
  const inputs = group.definition.filters ? group.knows(job) && [job] : group.details.get(job)?.inputs
  if (!inputs) {
    throw new SlateboardError('not_found', `The group ${quote(name)} has no job ${job}, or is done with its inputs.`)
  }
  const { length } = inputs
  const entries = await log.read(inputs.slice(start, start + pageLimit(limit)), queries.maxPageBytes)
  const next = Math.min(length, start + entries.length)
  return { messages: entries.map((entry) => withLinks(entry, inlineBytes)), more: next < length, next }
}

function withLinks(entry: Entry, inlineBytes: number): Entry {
  if (entry.size <= inlineBytes) return entry
  const { index, message } = entry
  const post = { ...message.post! }
  for (const field of ['data', 'metadata'] as const) {
    const { type, bytes } = post[field] ?? ({} as Payload)
    if (bytes && bytes.length > inlineBytes)
      post[field] = { type, link: linkToPayload(index, field), size: bytes.length }
  }
  return new Entry(index, codecs.message.encode({ ...message, post }))
}

export interface IgnoredQuery {
  /** Only those at or below this message. */
  under?: number
  /** The `next` of the page before. */
  start?: number
  limit?: number
}

export async function listIgnored(
  { log, committer, queries, groups }: WorkContext,
  name: string,
  { under, start = 0, limit = 100 }: IgnoredQuery = {},
): Promise<{ inputs: IgnoredInput[]; more: boolean; next: number }> {
  await committer.refresh()
  const family = under === undefined ? undefined : queries.descendantsOf(queries.resolve(under))
  await family?.extendTo(log.len)
  const { ignored } = groups.named(name)
  const span = { start, end: log.len }
  const most = pageLimit(limit)
  const among = family ? [family.indexes, new IndexSet([family.root])] : [undefined]
  const lists = among.map((set) => ignored.all.slice(span, most + 1, set))
  const indexes = mergeIndexes(lists, span, most + 1)
  const inputs = indexes.slice(0, most).map((index) => ({ index, reason: ignored.reasonOf(index)! }))
  return { inputs, more: indexes.length > most, next: indexes[most] ?? span.end }
}
