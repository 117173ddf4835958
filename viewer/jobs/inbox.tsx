// The jobs that wait for a person, in the board's groups and in those of its open runs.
import type { JSX } from 'preact'
import { splitFullName } from '../../proto/group-names.ts'
import type { GroupProgress } from '../../proto/work.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { formatNumber } from '../format.ts'
import { Problem, RunLink } from '../parts/labels.tsx'
import { useMore } from '../parts/more.tsx'
import { useSteady } from '../parts/steady.ts'
import { JobList } from './list.tsx'

export function Inbox(): JSX.Element {
  const { value, error } = useLoad(findWaiting, [], 1000)
  const [shown, more] = useMore(value ?? [], 8)
  const { rows, pointer } = useSteady(shown, ({ name }) => name)
  return (
    <main class="page">
      <header class="title">
        <h1>Inbox</h1>
      </header>
      <Problem error={error} />
      {value && rows.length === 0 && <p class="panel quiet">Nothing waits for a person.</p>}
      <div class="stack" {...pointer}>
        {rows.map(({ item: { name, waiting }, isGone }) => {
          const { group, run } = splitFullName(name)
          return (
            <section key={name} class="panel" aria-label={group}>
              <header>
                <h2>{group}</h2>
                {run !== undefined && <RunLink id={run} />}
                <span class="quiet">{formatNumber(isGone ? 0 : waiting)} waiting</span>
              </header>
              <JobList query={{ group: name, state: 'waiting' }} total={waiting} />
            </section>
          )
        })}
      </div>
      {more}
    </main>
  )
}

async function findWaiting(): Promise<GroupProgress[]> {
  const [shared, runs] = await Promise.all([agent().groups.list(), agent().runs.list({ open: true })])
  const own = runs.reverse().flatMap(({ groups }) => groups.filter(({ name }) => splitFullName(name).run !== undefined))
  return [...shared, ...own].filter(({ manual, waiting }) => manual && waiting > 0)
}
