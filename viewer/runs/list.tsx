import type { JSX } from 'preact'
import type { RunInfo } from '../../agent-sdk/portable.ts'
import { planTag } from '../../proto/runs.ts'
import { now } from '../board/follow.ts'
import { planOf } from '../board/plan.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { formatDuration } from '../format.ts'
import { Counts, ProgressBar, Verdict } from '../jobs/counts.tsx'
import { Age, Problem, RunLink } from '../parts/labels.tsx'
import { Pager } from '../parts/more.tsx'
import { useSteady } from '../parts/steady.ts'
import { runsHref } from '../place.ts'

const pageRuns = 30

export function RunList({ start }: { start?: number }): JSX.Element {
  const { value, error } = useLoad(() => agent().runs.list({ start, limit: pageRuns + 1 }), [start], 500)
  const { rows, pointer } = useSteady(value?.slice(0, pageRuns), ({ id }) => id)
  return (
    <main class="page">
      <header class="title">
        <h1>Runs</h1>
      </header>
      <Problem error={error} />
      {value?.length === 0 && (
        <p class="panel quiet">There is no run yet. "slateboard run" begins one, and so does a batch.</p>
      )}
      {rows.length > 0 && (
        <ul class="panel runs" aria-label="Runs" {...pointer}>
          {rows.map(({ key, item: run }) => (
            <li key={key}>
              <span class="run-name">
                <RunLink id={run.id} />
                <Title run={run} />
              </span>
              <Verdict of={run} />
              <span class="run-counts">
                <ProgressBar of={run} />
                <Counts of={run} />
              </span>
              <span class="quiet number">
                <Lasted run={run} />
              </span>
              <Age timeMs={Date.parse(run.start)} />
            </li>
          ))}
        </ul>
      )}
      <Pager start={start} next={value?.[pageRuns]?.id} hrefOf={runsHref} />
    </main>
  )
}

/** The name of a plan's file, or else the tags and source of the first message. */
export function Title({ run: { id, tags, source } }: { run: RunInfo }): JSX.Element {
  const isPlan = tags.includes(planTag)
  const { value: path } = useLoad(async () => (isPlan ? (await planOf(id)).path : undefined), [id])
  const text = isPlan ? (path?.split('/').at(-1) ?? 'plan') : tags.join(', ') || source
  return (
    <span class="cut" title={path ?? text}>
      {text}
    </span>
  )
}

export function Lasted({ run: { start, end } }: { run: RunInfo }): JSX.Element {
  const ms = end ? Date.parse(end) - Date.parse(start) : Math.floor((now.value - Date.parse(start)) / 1000) * 1000
  return <>{`${end ? 'took' : 'for'} ${formatDuration(ms)}`}</>
}
