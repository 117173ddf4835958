import type { JSX } from 'preact'
import { fullNameOf } from '../../proto/group-names.ts'
import type { RunInfo } from '../../proto/runs.ts'
import type { GroupInfo } from '../../proto/work.ts'
import { get } from '../board/client.ts'
import { rates, ratesKept } from '../board/pulse.ts'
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
async function loadGroups(signal: AbortSignal): Promise<GroupInfo[]> {
  const groupsAt = async (prefix: string): Promise<GroupInfo[]> =>
    (await get<{ groups: GroupInfo[] }>(`${prefix}v1/groups`, {}, signal)).groups
  if (/\/runs\/\d+\/$/.test(location.pathname)) return groupsAt('')
  const [groups, { runs }] = await Promise.all([
    groupsAt(''),
    get<{ runs: RunInfo[] }>('v1/runs', { limit: 10 }, signal),
  ])
  const run = runs.find(({ isolate }) => isolate)?.id
  const own = run === undefined ? [] : (await groupsAt(`runs/${run}/`)).filter((one) => one.run === run)
  return [...groups, ...own.map((one) => ({ ...one, name: fullNameOf({ group: one.name, run }) }))]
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
