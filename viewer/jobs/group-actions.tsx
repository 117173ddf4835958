import type { JSX } from 'preact'
import { splitFullName } from '../../proto/group-names.ts'
import type { GroupProgress } from '../../proto/work.ts'
import { failureCodes } from '../../proto/work-events.ts'
import { agent } from '../board/session.ts'
import { Action } from '../parts/action.tsx'

const retriedAtOnce = 1000

/** With `run`, a retry keeps to that run's jobs. A pause is always the whole group's. */
export function GroupActions({ group, run }: { group: GroupProgress; run?: number }): JSX.Element {
  const { name, failed, cancelled = 0, paused } = group
  const isShared = run !== undefined && splitFullName(name).run === undefined
  const retry = (): Promise<unknown> => (isShared ? retryInRun(name, run) : agent().groups.retry(name))
  return (
    <span class="actions">
      {failed > cancelled && <Action label="Retry all" run={retry} />}
      <Action
        label={paused ? 'Resume' : isShared ? 'Pause in all runs' : 'Pause'}
        run={() => agent().groups[paused ? 'resume' : 'pause'](name)}
      />
    </span>
  )
}

export function GroupMarks({ group: { unattended, paused, manual } }: { group: GroupProgress }): JSX.Element {
  return (
    <>
      {unattended && <span class="kind warn">no worker</span>}
      {paused && <span class="kind warn">paused</span>}
      {manual && <span class="kind">for a person</span>}
    </>
  )
}

async function retryInRun(group: string, run: number): Promise<void> {
  const ids: number[] = []
  for await (const { id, error } of agent().groups.jobs(group, 'failed', { run })) {
    if (error?.code !== failureCodes.cancelled) ids.push(id)
    if (ids.length === retriedAtOnce) await agent().groups.retry(group, ids.splice(0))
  }
  if (ids.length > 0) await agent().groups.retry(group, ids)
}
