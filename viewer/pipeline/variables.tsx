import type { JSX } from 'preact'
import { agent } from '../board/session.ts'
import { previewPayload } from '../board/summary.ts'
import { useLoad } from '../board/use-load.ts'
import { Age, Problem } from '../parts/labels.tsx'
import { messageHref } from '../place.ts'

const limit = 500

export function Variables(): JSX.Element {
  const { value, error } = useLoad(() => agent().variables(), [], 500)
  const byName =
    value
      ?.toSorted((a, b) => b.version - a.version)
      .slice(0, limit)
      .sort((a, b) => a.name.localeCompare(b.name)) ?? []
  return (
    <section class="panel" aria-label="Variables">
      <header>
        <h2>Variables</h2>
        {value && value.length > limit && <span class="quiet">only the {limit} that changed last</span>}
      </header>
      <Problem error={error} />
      {value?.length === 0 && <p class="quiet">None is set.</p>}
      <table>
        <tbody>
          {byName.map(({ name, value, version, timeRecv }) => (
            <tr key={name}>
              <th scope="row">
                <a href={messageHref(version)}>{name}</a>
              </th>
              <td class="value">{previewPayload(value)}</td>
              <td class="number">
                <Age timeMs={timeRecv.getTime()} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  )
}
