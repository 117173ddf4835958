import type { Page } from '../../../proto/bodies.ts'
import type { Entry } from '../../log/entry.ts'
import { fillPage, pageLimit } from '../../query/page.ts'
import type { Queries } from '../../query/queries.ts'
import type { Variables } from './state.ts'

export interface VariablesQuery {
  /** Only this one. */
  name?: string
  /** The `next` of the page before. */
  start?: number
  limit?: number
}

/** The messages that hold the current values, oldest first. After the last page, every change is at `next` or later. */
export async function listVariables(
  { log, maxPageBytes }: Queries,
  variables: Variables,
  { name, start = 0, limit }: VariablesQuery,
): Promise<Page<Entry>> {
  const end = log.len
  const chosen = name === undefined ? [...variables.all()] : [variables.get(name) ?? []].flat()
  const entries = chosen.filter(({ index }) => index >= start)
  const { messages, following } = await fillPage([entries], pageLimit(limit), maxPageBytes)
  return { messages, more: following !== undefined, next: following ?? end }
}
