import type { JSX } from 'preact'
import { type GroupInfo, jobStates } from '../../proto/work.ts'
import { formatNumber } from '../format.ts'
import { GroupActions, GroupMarks } from '../jobs/group-actions.tsx'
import { JobLists, openStates } from '../jobs/lists.tsx'
import { useSteady } from '../parts/steady.ts'
import { tagClass } from '../parts/tags.tsx'
import { pipelineHref, timelineHref } from '../place.ts'
import { inputsOf } from './flow.tsx'

export function Groups({ groups, chosen }: { groups: GroupInfo[]; chosen?: string }): JSX.Element {
  // Most boards have no expired or incomplete jobs, and are spared those columns.
  const states = jobStates.filter((state, at) => at < 4 || groups.some((group) => group[state] > 0))
  const { rows, pointer } = useSteady(groups, ({ name }) => name)
  return (
    <section class="panel" aria-label="Groups">
      <header>
        <h2>Groups</h2>
      </header>
      {groups.length === 0 ? (
        <p class="quiet">None yet. An agent makes one with work, join or gather.</p>
      ) : (
        <table {...pointer}>
          <thead>
            <tr>
              <th>Group</th>
              <th class="wide-only">Takes</th>
              {states.map((state) => (
                <th key={state} class="number">
                  {state}
                </th>
              ))}
            </tr>
          </thead>
          {rows.map(({ item: group }) => (
            <tbody key={group.name}>
              <tr>
                <th scope="row" class="name">
                  <a
                    href={pipelineHref(group.name === chosen ? undefined : group.name)}
                    aria-expanded={group.name === chosen}
                    title={group.name}
                  >
                    {group.name}
                  </a>
                  <GroupMarks group={group} />
                  {group.catchingUp && <span class="kind">catching up</span>}
                </th>
                <td class="wide-only">
                  <Inputs group={group} />
                </td>
                {states.map((state) => (
                  <td key={state} class={`number ${group[state] > 0 ? state : 'zero'}`}>
                    {formatNumber(group[state])}
                  </td>
                ))}
              </tr>
              {group.name === chosen && (
                <tr>
                  <td colSpan={states.length + 2}>
                    <GroupActions group={group} />
                    <JobLists groups={[group]} states={openStates} otherwise="No job is open." />
                  </td>
                </tr>
              )}
            </tbody>
          ))}
        </table>
      )}
    </section>
  )
}

function Inputs({ group }: { group: GroupInfo }): JSX.Element {
  return (
    <span class="inputs">
      {!group.filters && <span class="quiet">{group.join ? 'join' : 'gather'}</span>}
      {inputsOf(group).map(({ tags = [], source, replyingTo, under }) => (
        <a
          key={tags}
          class={tags[0] ? tagClass(tags[0]) : 'tag'}
          href={timelineHref({ tags, source, replyingTo, under })}
        >
          {tags.join(' + ') || 'any tags'}
        </a>
      ))}
    </span>
  )
}
