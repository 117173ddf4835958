import { invalid, quote } from './errors.ts'
import { checkLimit, limits } from './limits.ts'
import { type Kind, kindOf, kinds, type Message } from './message.ts'
import { checkFields, checkName, checkWholeNumber, normalTags } from './names.ts'

/** All that is given must hold. An empty filter matches everything. */
export interface Filter {
  /** The message has at least these tags. */
  tags?: readonly string[]
  /** The message has none of these tags. */
  notTags?: readonly string[]
  /** The message is of one of these kinds. */
  kinds?: readonly Kind[]
  source?: string
  notSource?: string
  /** The message names this one as a parent. */
  replyingTo?: number
  /** The message descends from this one. */
  under?: number
  /** The message sets or deletes the variable of this name. */
  variable?: string
  /** The message is in this run. */
  run?: number
}

const fields = ['tags', 'notTags', 'kinds', 'source', 'notSource', 'replyingTo', 'under', 'variable', 'run']

/** Checks a filter. Filters that mean the same come out equal, with nothing empty in them. */
export function normalFilter(filter: Filter): Filter {
  checkFields(filter, fields, 'a filter')
  const normal: Filter = {}
  for (const field of ['tags', 'notTags'] as const) {
    const tags = normalTags(filter[field] ?? [])
    if (tags.length > 0) normal[field] = tags.sort()
  }
  if (filter.kinds?.length) normal.kinds = normalKinds(filter.kinds)
  for (const field of ['source', 'notSource', 'variable'] as const) {
    if (filter[field] === undefined) continue
    checkName(filter[field], field)
    normal[field] = filter[field]
  }
  for (const field of ['replyingTo', 'under', 'run'] as const) {
    if (filter[field] === undefined) continue
    checkWholeNumber(filter[field], field)
    normal[field] = filter[field]
  }
  return normal
}

/** Checks filters of which any may match. None at all matches everything. */
export function normalFilters(filters: readonly Filter[] = []): Filter[] {
  checkLimit(filters.length, limits.filters, 'filters')
  return filters.length === 0 ? [{}] : filters.map(normalFilter)
}

function normalKinds(given: readonly Kind[]): Kind[] {
  if (!Array.isArray(given)) throw invalid('kinds must be an array.')
  for (const kind of given) {
    if (!kinds.includes(kind)) throw invalid(`Unknown kind ${quote(String(kind))}. Known: ${kinds.join(', ')}.`)
  }
  return kinds.filter((kind) => given.includes(kind))
}

/** Tests all of a normal filter but `under`, which takes the log to answer. */
export function matchesFields(filter: Filter, message: Message): boolean {
  const tags = message.post?.tags
  if (filter.tags) for (const tag of filter.tags) if (!tags?.includes(tag)) return false
  if (filter.notTags) for (const tag of filter.notTags) if (tags?.includes(tag)) return false
  if (filter.kinds && !filter.kinds.includes(kindOf(message))) return false
  if (filter.source !== undefined && filter.source !== message.source) return false
  if (filter.notSource === message.source) return false
  if (filter.variable !== undefined && filter.variable !== message.variable?.name) return false
  if (filter.run !== undefined && filter.run !== message.run) return false
  return filter.replyingTo === undefined || message.replyingTo.includes(filter.replyingTo)
}
