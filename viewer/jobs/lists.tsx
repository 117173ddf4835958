// What a progress counts, in lists: the jobs of its groups, its failed batches, and the inputs that no set took.
import type { JSX } from 'preact'
import { ignoreReasonTexts } from '../../display/jobs.ts'
import { splitFullName } from '../../proto/group-names.ts'
import type { GroupProgress, IgnoredInput, JobState, Progress } from '../../proto/work.ts'
import { agent } from '../board/session.ts'
import { useLoad } from '../board/use-load.ts'
import { Index, Problem } from '../parts/labels.tsx'
import { useMore } from '../parts/more.tsx'
import { useSteady } from '../parts/steady.ts'
import { JobList } from './list.tsx'

interface Props {
  groups: GroupProgress[]
  states: readonly JobState[]
  among?: { under?: number; run?: number }
  /** The run has ended, and its own groups with it. */
  isOver?: boolean
  /** Stands in for the lists when there is no such job. */
  otherwise?: string
}

/** Every state but `done`, with those that need a look first. */
export const openStates = ['failed', 'incomplete', 'expired', 'held', 'waiting'] as const

const listsAtFirst = 8

export function JobLists({ groups, states, among, isOver, otherwise }: Props): JSX.Element {
  const lists = states.flatMap((state) =>
    groups.filter((group) => group[state] > 0).map((group) => ({ group: group.name, state, total: group[state] })),
  )
  const [shown, more] = useMore(lists, listsAtFirst)
  const { rows, pointer } = useSteady(shown, ({ group, state }) => `${state} ${group}`)
  return (
    <div {...pointer}>
      {rows.map(({ key, item: { total, ...query } }) => (
        <JobList
          key={key}
          query={{ ...query, ...among }}
          total={total}
          isOver={isOver && splitFullName(query.group).run !== undefined}
        />
      ))}
      {more}
      {rows.length === 0 && otherwise && <p class="quiet">{otherwise}</p>}
    </div>
  )
}

export function FailedBatches({ of: { batches = [] } }: { of: Progress }): JSX.Element {
  return (
    <ul class="jobs">
      {batches
        .filter(({ state }) => state === 'failed')
        .map(({ id, error }) => (
          <li key={id}>
            <span class="state failed">failed</span>
            <span>
              batch <Index of={id} />
            </span>
            <span class="detail">{error?.message}</span>
          </li>
        ))}
    </ul>
  )
}

const mostIgnored = 1000

export function IgnoredInputs({ groups, under }: { groups: GroupProgress[]; under?: number }): JSX.Element {
  const ignoring = groups.filter(({ ignored }) => ignored)
  const { value = [], error } = useLoad(async () => {
    const found: (IgnoredInput & { group: string })[] = []
    for (const { name } of ignoring) {
      for await (const input of agent().groups.ignored(name, { under })) {
        if (found.push({ ...input, group: splitFullName(name).group }) >= mostIgnored) return found
      }
    }
    return found
  }, [ignoring.map(({ ignored }) => ignored).join()])
  const [shown, more] = useMore(value, 10)
  return (
    <>
      <ul class="jobs">
        {shown.map(({ group, index, reason }) => (
          <li key={`${group} ${index}`}>
            <span class="state warn">ignored</span>
            <span>
              {group} <Index of={index} />
            </span>
            <span class="detail">Not taken, as {ignoreReasonTexts[reason]}</span>
          </li>
        ))}
      </ul>
      {more}
      {!more && value.length >= mostIgnored && (
        <p class="quiet">The command "slateboard groups ignored" lists the rest.</p>
      )}
      <Problem error={error} />
    </>
  )
}
