// The jobs of a group that need a look, and the button that retries them.
import { useSignal } from '@preact/signals'
import type { JSX } from 'preact'
import { type JobCounts, type JobInfo, type JobState, jobStates } from '../../proto/work.ts'
import { firstOf } from '../board/pages.ts'
import { agent } from '../board/session.ts'
import { describeFailure } from '../board/summary.ts'
import { useLoad } from '../board/use-load.ts'
import { formatNumber } from '../format.ts'
import { Index, Problem } from './labels.tsx'

const mostListed = 20

export function JobList({ group, state, under }: { group: string; state: JobState; under?: number }): JSX.Element {
  const { value, error } = useLoad(
    () => firstOf(agent().groups.jobs(group, state, { under }), mostListed + 1),
    [group, state, under],
    500,
  )
  return (
    <ul class="jobs" aria-label={`${state} jobs of ${group}`}>
      {value?.slice(0, mostListed).map((job) => (
        <li key={job.id}>
          <span class={`state ${state}`}>{state}</span>
          <span>
            {group} <Index of={job.id} />
          </span>
          <span class="detail">{detailOf(job)}</span>
          {state === 'failed' && <Retry group={group} jobs={[job.id]} />}
        </li>
      ))}
      {value && value.length > mostListed && <li class="quiet">These are the first {mostListed}.</li>}
      <Problem error={error} />
    </ul>
  )
}

function detailOf({ error, attempts, member, missing }: JobInfo): string {
  if (missing !== undefined)
    return `Lacks ${typeof missing === 'number' ? `${missing} of its inputs` : missing.join(', ')}`
  return [member && `By ${member}`, error && `Attempt ${attempts}: ${describeFailure(error)}`]
    .filter(Boolean)
    .join('. ')
}

/** Without `jobs` it retries all that failed. */
export function Retry({ group, jobs }: { group: string; jobs?: number[] }): JSX.Element {
  const error = useSignal<unknown>(undefined)
  async function retry(): Promise<void> {
    error.value = await agent()
      .groups.retry(group, jobs)
      .then(
        () => undefined,
        (thrown) => thrown,
      )
  }
  return (
    <>
      <button type="button" class="small" onClick={retry}>
        {jobs ? 'Retry' : 'Retry all'}
      </button>
      <Problem error={error.value} />
    </>
  )
}

/** The counts that are not zero. */
export function Counts({ of }: { of: JobCounts }): JSX.Element {
  const states = jobStates.filter((state) => of[state] > 0)
  return (
    <span class="counts">
      {states.map((state) => (
        <span key={state} class={`state ${state}`}>
          {formatNumber(of[state])} {state}
        </span>
      ))}
      {states.length === 0 && <span class="quiet">no jobs</span>}
    </span>
  )
}
