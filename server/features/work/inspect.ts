// What can be asked of groups. Each answer is copied from the state before anything is awaited, since a commit or a
// jump to a snapshot may change that meanwhile.

import { hasCode } from '../../../proto/errors.ts'
import type { GroupDefinition, GroupInfo, JobInfo, JobState } from '../../../proto/work.ts'
import type { Failure } from '../../../proto/work-events.ts'
import { mergeIndexes } from '../../backends/postings.ts'
import type { Log } from '../../log/log.ts'
import type { JobDetail } from '../../log/stored-work.ts'
import { pageLimit } from '../../query/page.ts'
import type { HeldClaim } from './claims.ts'
import type { WorkContext } from './context.ts'
import { countsOf } from './counts.ts'
import { displaced } from './endings.ts'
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
    .map(infoOf)
  for (const info of infos) info.keepsFrom = await keepsFrom(context, info.name)
  return infos
}

export async function describeGroup(context: WorkContext, name: string): Promise<GroupInfo> {
  await context.committer.refresh()
  return describeNow(context, name)
}

export async function describeNow(context: WorkContext, name: string): Promise<GroupInfo> {
  return { ...infoOf(context.groups.named(name)), keepsFrom: await keepsFrom(context, name) }
}

function infoOf(group: Group): GroupInfo {
  const { name, run, start, declaredAt, claims } = group
  const definition = group.definition as Pick<GroupInfo, keyof GroupDefinition>
  const counts = countsOf((count) => group.counted(count).size)
  return {
    ...{ name, run, ...definition, start, declaredAt, ...counts, done: counts.done + group.doneBefore },
    catchingUp: group.catchUpAt !== undefined,
    paused: group.scheduler.throttle.isPaused,
    unattended: group.isUnattended,
    members: [...new Set([...claims.all()].map(({ member }) => member))],
  }
}

/** Outside a commit, a job may end and be trimmed while its ancestors are traced. */
async function keepsFrom({ log, oldestNeeded }: WorkContext, name: string): Promise<number | undefined> {
  try {
    return await oldestNeeded?.by(name)
  } catch (error) {
    if (!hasCode(error, 'trimmed')) throw error
    return log.first
  }
}

export interface JobsQuery {
  state: JobState
  /** Only the jobs that this message's progress counts. */
  under?: number
  /** The `next` of the page before. */
  start?: number
  limit?: number
}

export async function listJobs(
  { log, committer, queries, groups, setsAbove }: WorkContext,
  name: string,
  { state, under, start = 0, limit = 100 }: JobsQuery,
): Promise<{ jobs: JobInfo[]; more: boolean; next: number }> {
  await committer.refresh()
  const family = under === undefined ? undefined : queries.descendantsOf(queries.resolve(under))
  await family?.extendTo(log.len)
  const group = groups.named(name)
  const span = { start, end: log.len }
  const most = pageLimit(limit) + 1
  const among = family ? [family.indexes, setsAbove.of(group, family)] : [undefined]
  const ids = mergeIndexes(
    among.map((set) => group.jobs[state].slice(span, most, set)),
    span,
    most,
  )

  const holders = new Map<number, HeldClaim>()
  for (const claim of state === 'held' ? group.claims.all() : []) for (const job of claim.jobs) holders.set(job, claim)
  const jobs: JobInfo[] = []
  const failures: (number | undefined)[] = []
  // A gather may have very many inputs, and an error has its causes, so a page is bounded by those too.
  for (let room = 1_000_000; jobs.length < Math.min(limit, ids.length) && room > 0; ) {
    const id = ids[jobs.length]!
    const info = jobInfoOf(group, id, state, holders.get(id))
    failures.push(group.details.get(id)?.failure)
    room -= info.inputs.length + (failures.at(-1) === undefined ? 0 : 1000)
    jobs.push(info)
  }
  for (const [i, failure] of failures.entries()) if (failure !== undefined) jobs[i]!.error = await errorAt(log, failure)
  return { jobs, more: jobs.length < ids.length, next: ids[jobs.length] ?? span.end }
}

function jobInfoOf(group: Group, id: number, state: JobState, holder: HeldClaim | undefined): JobInfo {
  const attempts = group.attemptOf(id) - 1
  const inputs = group.inputsOf(id)
  const info: JobInfo = { id, state, inputs, attempts, error: undefined }
  if (holder) info.member = holder.member
  if (holder?.time !== undefined) info.heldMs = Math.max(0, Date.now() - holder.time)
  if (group.jobs.skipped.has(id)) info.error = displaced
  if (group.openSets.has(id) && !group.gathersAll) info.missing = missingOf(group, group.details.get(id)!)
  return info
}

function missingOf({ definition: { join }, shared }: Group, detail: Readonly<JobDetail>): JobInfo['missing'] {
  if (!join) return (detail.count ?? 0) - detail.inputs.length
  const present = [...detail.slots, ...shared.of(detail).map((input) => input?.slot)]
  return Object.keys(join.inputs).filter((_, slot) => !present.includes(slot))
}

/** The error in the message that says why an attempt failed. */
export async function errorAt(log: Log, index: number): Promise<Failure | undefined> {
  return (await log.entry(index)).message.work!.error
}
