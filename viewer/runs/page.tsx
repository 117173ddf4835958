import type { JSX } from 'preact'
import type { RunInfo } from '../../agent-sdk/portable.ts'
import { troubledStates } from '../../display/jobs.ts'
import { splitFullName } from '../../proto/group-names.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { Counts, ProgressBar, Verdict } from '../jobs/counts.tsx'
import { FailedBatches, IgnoredInputs, JobLists } from '../jobs/lists.tsx'
import { cancelFromViewer } from '../jobs/row.tsx'
import { Action } from '../parts/action.tsx'
import { Age, Problem } from '../parts/labels.tsx'
import { type RunQuery, timelineHref } from '../place.ts'
import { Inputs } from './inputs.tsx'
import { Lasted, Title } from './list.tsx'
import { Outputs } from './outputs.tsx'
import { Steps } from './steps.tsx'

export function RunPage({ query }: { query: RunQuery }): JSX.Element {
  const { value: run, error } = useLoad(() => agent().runs.describe(query.id), [query.id], 500)
  return (
    <main class="page">
      <Problem error={error} />
      {run && (
        <>
          <Heading run={run} />
          <div class="columns">
            <div>
              <Steps run={run} />
              <Failures run={run} />
              <Outputs query={query} />
              <Unfinished run={run} />
            </div>
            <div>
              <Inputs key={query.inputs} run={run} query={query} />
            </div>
          </div>
        </>
      )}
    </main>
  )
}

function Heading({ run }: { run: RunInfo }): JSX.Element {
  const { id, state, settled, reason } = run
  const own = state === 'open' ? run.groups.filter(({ name }) => splitFullName(name).run !== undefined) : []
  const change = own.every(({ paused }) => paused) ? 'resume' : 'pause'
  const changeAll = (): Promise<unknown> => Promise.all(own.map(({ name }) => agent().groups[change](name)))
  return (
    <>
      <header class="title">
        <h1>Run {id}</h1>
        <Title run={run} />
        <span class="actions push">
          {own.length > 0 && <Action label={change === 'pause' ? 'Pause run' : 'Resume run'} run={changeAll} />}
          {(state === 'open' || (state === 'ended' && !settled)) && (
            <Action
              label="Cancel run"
              question={`Every unfinished job of run ${id} is cancelled. The results that it has are kept.`}
              run={() => cancelFromViewer(id)}
            />
          )}
          <a class="button small" href={timelineHref({ run: id })}>
            Show in timeline
          </a>
        </span>
      </header>
      <section class="panel" aria-label="Progress">
        <header>
          <Verdict of={run} />
          {reason && <span>{reason}</span>}
          <span class="quiet push">
            began <Age timeMs={Date.parse(run.start)} isPhrase />{' '}
            {run.end && (
              <>
                and <Lasted run={run} />
              </>
            )}
          </span>
        </header>
        <ProgressBar of={run} />
        <Counts of={run} />
      </section>
    </>
  )
}

function Failures({ run }: { run: RunInfo }): JSX.Element {
  const { id, groups, settled, failed, cancelled = 0, isolate, ignored } = run
  const isOver = run.state !== 'open'
  // Until the run has settled, an incomplete set is only waiting for its inputs.
  const states = troubledStates.filter((state) => settled || state !== 'incomplete')
  const otherwise = failed > 0 || ignored ? undefined : settled ? 'None.' : 'None so far.'
  return (
    <section class="panel" aria-label="Failures">
      <header>
        <h2>Failures</h2>
        {isOver && isolate && failed > cancelled && (
          <span class="quiet">The run is over. To try these again, run the plan again.</span>
        )}
      </header>
      <FailedBatches of={run} />
      <JobLists groups={groups} states={states} among={{ run: id }} isOver={isOver} otherwise={otherwise} />
      {Boolean(ignored) && <IgnoredInputs groups={groups} under={isolate ? undefined : id} />}
    </section>
  )
}

function Unfinished({ run: { id, groups, settled } }: { run: RunInfo }): JSX.Element | null {
  if (settled) return null
  return (
    <section class="panel" aria-label="Unfinished jobs">
      <header>
        <h2>Unfinished jobs</h2>
      </header>
      <JobLists groups={groups} states={['held', 'waiting']} among={{ run: id }} otherwise="None at the moment." />
    </section>
  )
}
