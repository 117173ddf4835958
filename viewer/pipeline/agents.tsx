import type { JSX } from 'preact'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { Age, Problem, Source } from '../parts/labels.tsx'

const states = ['lost', 'ready', 'gone'] as const
const mostListed = 200
/** A ready agent writes more often than this, and one that is lost makes no write to say so. */
const silenceCheckMs = 12_000

export function Agents(): JSX.Element {
  const { value, error } = useLoad(
    () => agent().agents(),
    [],
    1000,
    (agents) => (agents.some(({ state }) => state === 'ready') ? silenceCheckMs : undefined),
  )
  const byState = states.map((state) => value?.filter((one) => one.state === state) ?? [])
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
      <table>
        <tbody>
          {byState
            .flat()
            .slice(0, mostListed)
            .map(({ name, state, lastSeen }) => (
              <tr key={name}>
                <th scope="row">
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
    </section>
  )
}
