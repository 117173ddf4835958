import type { JSX } from 'preact'
import { splitFullName } from '../../proto/group-names.ts'
import type { GroupInfo } from '../../proto/work.ts'
import { rates, ratesKept } from '../board/follow.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { formatNumber } from '../format.ts'
import { Problem } from '../parts/labels.tsx'
import { Agents } from './agents.tsx'
import { Flow } from './flow.tsx'
import { Groups } from './groups.tsx'
import { Variables } from './variables.tsx'

export function Pipeline({ group }: { group?: string }): JSX.Element {
  const { value, error } = useLoad(loadGroups, [], 500)
  const groups = value?.toSorted((a, b) => a.name.localeCompare(b.name))
  return (
    <main class="page">
      <Problem error={error} />
      {groups && groups.length > 0 && <Flow groups={groups} chosen={group} />}
      <div class="columns">
        <div>
          {groups && <Groups groups={groups} chosen={group} />}
          <Variables />
        </div>
        <div>
          <Rate />
          <Agents />
        </div>
      </div>
    </main>
  )
}

/** The board's groups, and under their full names those of the latest isolated run. */
async function loadGroups(): Promise<GroupInfo[]> {
  const [groups, runs] = await Promise.all([agent().groups.list(), agent().runs.list({ limit: 10 })])
  if (/\/runs\/\d+\/$/.test(location.pathname)) return groups
  const own =
    runs.find(({ isolate }) => isolate)?.groups.filter(({ name }) => splitFullName(name).run !== undefined) ?? []
  return [...groups, ...(await Promise.all(own.map(({ name }) => agent().groups.describe(name))))]
}

function Rate(): JSX.Element {
  const peak = Math.max(0, ...rates.value)
  const start = ratesKept - rates.value.length
  const steps = rates.value.map((rate) => `V${100 - (100 * rate) / (peak || 1)}h1`)
  return (
    <section class="panel" aria-label="Messages per second">
      <header>
        <h2>Messages per second</h2>
        <span class="quiet">peak {formatNumber(peak)}</span>
        <strong class="push">{formatNumber(rates.value.at(-1) ?? 0)}</strong>
      </header>
      <svg class="rate" viewBox={`0 0 ${ratesKept} 100`} preserveAspectRatio="none" aria-hidden="true">
        <path d={`M${start} 100${steps.join('')}V100z`} />
      </svg>
    </section>
  )
}
