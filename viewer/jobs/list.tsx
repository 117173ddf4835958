// The jobs of one group in one state, a page at a time.

import type { JSX } from 'preact'
import { type JobsQuery, pageOfJobs } from '../../inspect/jobs.ts'
import { recheckMs } from '../board/follow.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { formatNumber } from '../format.ts'
import { Problem } from '../parts/labels.tsx'
import { Pager } from '../parts/more.tsx'
import { useSteady } from '../parts/steady.ts'
import { jobsHref } from '../place.ts'
import { JobRow } from './row.tsx'

interface Props {
  query: JobsQuery
  /** How many there are. With it, this is a short list inside another page, and leads to the whole one. */
  total?: number
  /** Its run is over, so nothing can be retried. */
  isOver?: boolean
}

const [shortList, wholePage] = [10, 50]

export function JobList({ query, total, isOver }: Props): JSX.Element {
  const limit = total === undefined ? wholePage : shortList
  const { value, error } = useLoad(
    async () => ({ ...(await pageOfJobs(agent(), query, limit)), readAt: Date.now() }),
    [JSON.stringify(query)],
    500,
    ({ jobs }) => jobs.flatMap(({ dueInMs }) => (dueInMs ? dueInMs + recheckMs : [])).sort((a, b) => a - b)[0],
  )
  const { rows, pointer } = useSteady(value?.jobs, ({ id }) => id)
  const { group, state, start } = query
  return (
    <div {...pointer}>
      <ul class="jobs" aria-label={`${state} jobs of ${group}`}>
        {rows.map(({ item, key, isGone }) => (
          <JobRow key={key} group={group} job={item} readAt={value?.readAt ?? 0} isGone={isGone} isOver={isOver} />
        ))}
      </ul>
      <Problem error={error} />
      {total === undefined && value && rows.length === 0 && <p class="quiet">There are none.</p>}
      {total === undefined ? (
        <Pager start={start} next={value?.next} hrefOf={(start) => jobsHref({ ...query, start })} />
      ) : (
        value?.next !== undefined && (
          <p class="pager quiet">
            These are the first {limit}. <a href={jobsHref(query)}>All {formatNumber(total)}</a>
          </p>
        )
      )}
    </div>
  )
}
