// A run's groups, with their counts and where the time went.
import type { JSX } from 'preact'
import type { GroupProgress, RunInfo } from '../../agent-sdk/portable.ts'
import { splitFullName } from '../../proto/group-names.ts'
import { formatDuration } from '../format.ts'
import { Counts } from '../jobs/counts.tsx'
import { GroupActions, GroupMarks } from '../jobs/group-actions.tsx'
import { useSteady } from '../parts/steady.ts'
import { jobsHref } from '../place.ts'

export function Steps({ run }: { run: RunInfo }): JSX.Element {
  const { rows, pointer } = useSteady(run.groups, ({ name }) => name)
  const longestMs = Math.max(1, ...run.groups.map(({ waitingMs = 0, heldMs = 0 }) => waitingMs + heldMs))
  return (
    <section class="panel" aria-label="Steps">
      <header>
        <h2>Steps</h2>
        <span class="quiet">The times are added up over all of a step's jobs.</span>
      </header>
      {rows.length === 0 && <p class="quiet">No group has a job in this run.</p>}
      <ul class="steps" {...pointer}>
        {rows.map(({ key, item: group }) => {
          const { group: step, run: owner } = splitFullName(group.name)
          const canChange = run.state === 'open' || (run.state === 'ended' && owner === undefined)
          return (
            <li key={key}>
              <span class="job-name">
                <strong class="cut" title={step}>
                  {step}
                </strong>
                {canChange && <GroupMarks group={group} />}
              </span>
              <Counts of={group} hrefOf={(state) => jobsHref({ group: group.name, state, run: run.id })} />
              <Time group={group} longestMs={longestMs} />
              {canChange && <GroupActions group={group} run={run.id} />}
            </li>
          )
        })}
      </ul>
    </section>
  )
}

function Time({
  group: { waitingMs = 0, heldMs = 0 },
  longestMs,
}: {
  group: GroupProgress
  longestMs: number
}): JSX.Element {
  return (
    <span class="time quiet">
      <span class="bar" aria-hidden="true">
        <span class="waiting" style={{ width: `${(100 * waitingMs) / longestMs}%` }} />
        <span class="held" style={{ width: `${(100 * heldMs) / longestMs}%` }} />
      </span>
      waited {formatDuration(waitingMs)} · worked {formatDuration(heldMs)}
    </span>
  )
}
