import type { JSX } from 'preact'
import { type AgentInfo, defaultLostAfterMs } from '../../proto/agents.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { Age, Problem, Source } from '../parts/labels.tsx'
import { useMore } from '../parts/more.tsx'
import { useSteady } from '../parts/steady.ts'

const states = ['lost', 'ready', 'gone'] as const

export function Agents(): JSX.Element {
  const { value, error } = useLoad(() => agent().agents(), [], 1000, untilNextLoss)
  const byState = states.map((state) => value?.filter((one) => one.state === state) ?? [])
  const [shown, more] = useMore(byState.flat(), 50)
  const { rows, pointer } = useSteady(shown, ({ name }) => name)
  return (
    <section class="panel" aria-label="Agents">
      <header>
        <h2>Agents</h2>
        <span class="quiet">
          {byState.flatMap((some) => (some[0] ? `${some.length} ${some[0].state}` : [])).join(', ')}
        </span>
      </header>
      <Problem error={error} />
      {value?.length === 0 && <p class="quiet">None has said hello.</p>}
      <table {...pointer}>
        <tbody>
          {rows.map(({ item: { name, state, lastSeen } }) => (
            <tr key={name}>
              <th scope="row" class="name">
                <Source name={name} />
              </th>
              <td>
                <span class={`state ${state}`}>{state}</span>
              </td>
              <td class="number">
                <Age timeMs={Date.parse(lastSeen)} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {more}
    </section>
  )
}

/**
 * No write says that an agent is lost, so the list is read again when the next one could be. An agent that is still
 * ready after the default time is on a board with a longer --lost-after, and is checked when its silence has doubled.
 */
function untilNextLoss(agents: AgentInfo[]): number | undefined {
  const ready = agents.filter(({ state }) => state === 'ready')
  const times = ready.map(({ silentMs }) => (silentMs < defaultLostAfterMs ? defaultLostAfterMs - silentMs : silentMs))
  return times.sort((a, b) => a - b)[0]
}
