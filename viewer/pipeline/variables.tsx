import type { JSX } from 'preact'
import { agent } from '../board/session.ts'
import { previewPayload } from '../board/summary.ts'
import { useLoad } from '../board/use-load.ts'
import { Age, Problem } from '../parts/labels.tsx'
import { useMore } from '../parts/more.tsx'
import { useSteady } from '../parts/steady.ts'
import { messageHref } from '../place.ts'

export function Variables(): JSX.Element {
  const { value, error } = useLoad(() => agent().variables(), [], 500)
  const [newest, more] = useMore(value?.toSorted((a, b) => b.version - a.version) ?? [], 100)
  const byName = newest.toSorted((a, b) => a.name.localeCompare(b.name))
  const { rows, pointer } = useSteady(byName, ({ name }) => name)
  return (
    <section class="panel" aria-label="Variables">
      <header>
        <h2>Variables</h2>
        {more && <span class="quiet">the {newest.length} that changed last</span>}
      </header>
      <Problem error={error} />
      {value?.length === 0 && <p class="quiet">None is set.</p>}
      <table {...pointer}>
        <tbody>
          {rows.map(({ item: { name, value, version, timeRecv } }) => (
            <tr key={name}>
              <th scope="row" class="name">
                <a href={messageHref(version)} title={name}>
                  {name}
                </a>
              </th>
              <td class="value">{previewPayload(value)}</td>
              <td class="number">
                <Age timeMs={timeRecv.getTime()} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      {more}
    </section>
  )
}
