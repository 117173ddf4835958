import type { JSX } from 'preact'
import type { JobsQuery } from '../../inspect/jobs.ts'
import { splitFullName } from '../../proto/group-names.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { Index, RunLink } from '../parts/labels.tsx'
import { JobList } from './list.tsx'

export function JobsPage({ query }: { query: JobsQuery }): JSX.Element {
  const { group, run: owner } = splitFullName(query.group)
  const { run = owner, under, state } = query
  const { value: isOver } = useLoad(
    async () => owner !== undefined && (await agent().runs.describe(owner)).state !== 'open',
    [owner],
    2000,
  )
  return (
    <main class="page">
      <header class="title">
        <h1>
          <span class="capital">{state}</span> jobs of {group}
        </h1>
        {run !== undefined && <RunLink id={run} />}
        {under !== undefined && (
          <span class="quiet">
            at or below <Index of={under} />
          </span>
        )}
      </header>
      <section class="panel" aria-label="Jobs">
        <JobList key={JSON.stringify(query)} query={query} isOver={isOver} />
      </section>
    </main>
  )
}
