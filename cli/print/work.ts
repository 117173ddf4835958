// What a `work` message records, in words.

import { describeFailure } from '../../display/jobs.ts'
import type { Filter } from '../../proto/filter.ts'
import type { GroupDefinition } from '../../proto/work.ts'
import type { Work } from '../../proto/work-events.ts'

export function describeWork(work: Work): string {
  const { event, jobs, definition, member, attempt, delayMs, error } = work
  if (event === 'declared') return `declared: ${describeDefinition(JSON.parse(definition!) as GroupDefinition)}`
  let text = `${event} ${formatRanges(jobs)}`.trim()
  if (event === 'claimed' && member) text += ` by ${member}`
  if (!work.group && work.run !== undefined) text += ` run ${work.run}`
  if (work.cache?.cachedFrom !== undefined) text += `, cached from ${work.cache.cachedFrom}`
  if (work.batch !== undefined) text += ` batch ${work.batch}`
  if (delayMs !== undefined) text += ` for ${delayMs} ms`
  if (attempt !== undefined) text += `, attempt ${attempt}`
  return error ? `${text}: ${describeFailure(error)}` : text
}

function describeDefinition({ filters = [], join, gather }: GroupDefinition): string {
  if (join)
    return `joins ${Object.values(join.inputs).map(describeFilter).join(' and ')} per ${describeFilter(join.per)}`
  if (!gather) return `works on ${filters.map(describeFilter).join(' or ')}`
  const count = typeof gather.count === 'object' ? `${gather.count.tag}:N` : gather.count
  return `gathers ${count} of ${describeFilter(gather.input)} per ${describeFilter(gather.per)}`
}

function describeFilter(filter: Filter): string {
  const { tags, ...rest } = filter
  return tags && Object.keys(rest).length === 0 ? `[${tags.join(' ')}]` : JSON.stringify(filter)
}

/** Such as 3-7,9. One claim can name a thousand jobs. */
function formatRanges(ids: number[]): string {
  const ranges: [first: number, last: number][] = []
  for (const id of ids) {
    const range = ranges.at(-1)
    if (range?.[1] === id - 1) range[1] = id
    else ranges.push([id, id])
  }
  return ranges.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(',')
}
