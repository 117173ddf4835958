// Uses lookup keys to narrow a span down to the indexes that may match.
import type { Filter } from '../../proto/filter.ts'
import type { Span } from '../backends/backend.ts'
import { mergeIndexes } from '../backends/postings.ts'
import { lookupKey } from '../log/lookup-keys.ts'

/** Every candidate from the span's near end as far as `reach`, in the span's order. */
export interface Candidates {
  indexes: number[]
  /** How many indexes of the span have been covered. */
  reach: number
}

/** What a match must be filed under: in each term, one of its keys. The term likely to be rarest is first. */
export function termsOf({ replyingTo, tags = [], source, kinds, variable, run }: Filter): string[][] {
  const terms: string[][] = []
  if (replyingTo !== undefined) terms.push([lookupKey.parent(replyingTo)])
  if (variable !== undefined) terms.push([lookupKey.variable(variable)])
  for (const tag of tags) terms.push([lookupKey.tag(tag)])
  if (run !== undefined) terms.push([lookupKey.run(run)])
  if (source !== undefined) terms.push([lookupKey.source(source)])
  if (kinds && tags.length === 0) terms.push(kinds.map(lookupKey.kind))
  return terms
}

/** Whether a normal filter matches exactly what is filed under its only term. */
export function isOneLookup(filter: Filter): boolean {
  const { tags, kinds, notTags, notSource, under } = filter
  const isKindImplied = !tags || !kinds || kinds.includes('post')
  return termsOf(filter).length === 1 && isKindImplied && !notTags && notSource === undefined && under === undefined
}

/** `indexes` are the first of at most `limit` that were asked for. */
export function candidatesOf(indexes: number[], span: Span, limit: number): Candidates {
  return { indexes, reach: indexes.length < limit ? span.end - span.start : reachOf(indexes.at(-1)!, span) }
}

/** How much of the span is covered once this index is. */
export function reachOf(index: number, span: Span): number {
  return span.descending ? span.end - index : index + 1 - span.start
}

/** What is left of a span after `reach`. */
export function restOf(span: Span, reach: number): Span {
  return span.descending ? { ...span, end: span.end - reach } : { ...span, start: span.start + reach }
}

/** The list that reaches farthest is the rarest. The others rule out what they can, as far as they reach. */
export function intersect(lists: Candidates[], span: Span): Candidates {
  const rarest = lists.reduce((a, b) => (b.reach > a.reach ? b : a))
  let { indexes } = rarest
  for (const list of lists) {
    if (list === rarest) continue
    const members = new Set(list.indexes)
    indexes = indexes.filter((index) => members.has(index) || reachOf(index, span) > list.reach)
  }
  return { indexes, reach: rarest.reach }
}

export function unite(lists: Candidates[], span: Span): Candidates {
  if (lists.length === 1) return lists[0]!
  const reach = Math.min(...lists.map((list) => list.reach))
  const covered = lists.map(({ indexes }) => indexes.filter((index) => reachOf(index, span) <= reach))
  return { indexes: mergeIndexes(covered, span, Number.POSITIVE_INFINITY), reach }
}
