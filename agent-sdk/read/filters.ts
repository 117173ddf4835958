import { invalid } from '../../proto/errors.ts'
import { type Filter, normalFilters } from '../../proto/filter.ts'
import { checkText } from '../../proto/names.ts'

/** Tags that a message must all have, a filter, or several filters of which any may match. */
export type Match = readonly string[] | Filter | readonly Filter[]

/** Checks a match, and gives it as filters. */
export function filtersOf(match: Match = {}): Filter[] {
  if (typeof match === 'string') return filtersOf([match])
  if (!Array.isArray(match)) return normalFilters([match as Filter])
  if (match.every((item) => typeof item === 'object')) return normalFilters(match)
  for (const tag of match) checkText(tag, 'a tag')
  return normalFilters([{ tags: match }])
}

/** Narrows filters to posts. */
export function postsOnly(filters: Filter[]): Filter[] {
  return filters.map((filter) => {
    if (filter.kinds && !filter.kinds.includes('post')) {
      throw invalid('This takes only posts, and the filter asks for other kinds. Use messages() for those.')
    }
    return { ...filter, kinds: ['post'] }
  })
}
