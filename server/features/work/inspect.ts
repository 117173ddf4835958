// What can be asked of groups. Each answer is copied from the state before anything is awaited, since a commit or a
// jump to a snapshot may change that meanwhile.

import { hasCode } from '../../../proto/errors.ts'
import type { GroupDefinition, GroupInfo } from '../../../proto/work.ts'
import type { WorkContext } from './context.ts'
import { countsOf } from './counts.ts'
import type { Group } from './group.ts'

/** The full name of the group that a run's address finds by this name. */
export async function resolveName({ committer, groups }: WorkContext, name: string, run: number): Promise<string> {
  if (groups.resolve(name, run) === name) await committer.refresh()
  return groups.resolve(name, run)
}

/** The board's groups, or with `run` those that its address finds. */
export async function listGroups(context: WorkContext, { run }: { run?: number } = {}): Promise<GroupInfo[]> {
  const { committer, groups } = context
  await committer.refresh()
  const infos = groups
    .servingRun(run)
    .filter(({ name }) => groups.resolve(name, run) === name)
    .map((group) => infoOf(context, group))
  for (const info of infos) info.keepsFrom = await keepsFrom(context, info.name)
  return infos
}

export async function describeGroup(context: WorkContext, name: string): Promise<GroupInfo> {
  await context.committer.refresh()
  return describeNow(context, name)
}

export async function describeNow(context: WorkContext, name: string): Promise<GroupInfo> {
  return { ...infoOf(context, context.groups.named(name)), keepsFrom: await keepsFrom(context, name) }
}

function infoOf({ claimers }: WorkContext, group: Group): GroupInfo {
  const { name, run, start, declaredAt, claims } = group
  const definition = group.definition as Pick<GroupInfo, keyof GroupDefinition>
  const counts = countsOf((count) => group.counted(count).size)
  const members = new Set([...claims.all()].map(({ member }) => member))
  return {
    ...{ name, run, ...definition, start, declaredAt, ...counts, done: counts.done + group.doneBefore },
    catchingUp: group.catchUpAt !== undefined,
    paused: group.scheduler.throttle.isPaused,
    unattended: group.isUnattended,
    members: [...members],
    idleMembers: claimers.membersOf(name).filter((member) => !members.has(member)),
  }
}

/** Outside a commit, a job may end and be trimmed while its ancestors are traced. */
export async function keepsFrom({ log, oldestNeeded }: WorkContext, name: string): Promise<number | undefined> {
  try {
    return await oldestNeeded?.by(name)
  } catch (error) {
    if (!hasCode(error, 'trimmed')) throw error
    return log.first
  }
}
