import { hasCode } from '../../../proto/errors.ts'
import type { GroupInfo, JobCounts, JobInfo, JobState } from '../../../proto/work.ts'
import type { Failure } from '../../../proto/work-events.ts'
import { mergeIndexes } from '../../backends/postings.ts'
import type { Log } from '../../log/log.ts'
import type { Descendants } from '../../query/descendants.ts'
import { pageLimit } from '../../query/page.ts'
import type { WorkContext } from './context.ts'
import type { Group, Phase } from './group.ts'

export async function listGroups(context: WorkContext): Promise<GroupInfo[]> {
  await context.committer.refresh()
  const infos: GroupInfo[] = []
  for (const group of [...context.groups.all()]) infos.push(await infoOf(context, group))
  return infos
}

export async function describeGroup(context: WorkContext, name: string): Promise<GroupInfo> {
  await context.committer.refresh()
  return infoOf(context, context.groups.named(name))
}

export async function infoOf(context: WorkContext, group: Group): Promise<GroupInfo> {
  const { name, definition, start, jobs, claims } = group
  const kept = context.keepsFrom ? await keptNow(context, group) : undefined
  const counts = countsOf((phase) => jobs[phase].size)
  return {
    ...{ name, ...definition, start, ...counts, done: counts.done + group.doneBefore },
    catchingUp: group.cursor !== undefined,
    unattended: group.isUnattended,
    members: [...new Set([...claims.values()].map(({ member }) => member))],
    keepsFrom: kept,
  }
}

/** Outside a commit, a job may end and be trimmed while its ancestors are traced. */
async function keptNow(context: WorkContext, group: Group): Promise<number | undefined> {
  try {
    return await context.keepsFrom!(group)
  } catch (error) {
    if (!hasCode(error, 'trimmed')) throw error
    return context.log.first
  }
}

export function countsOf(sizeOf: (phase: Phase) => number): JobCounts {
  return {
    waiting: sizeOf('waiting') + sizeOf('delayed'),
    held: sizeOf('held'),
    done: sizeOf('done'),
    failed: sizeOf('failed'),
    expired: sizeOf('expired'),
    incomplete: sizeOf('incomplete'),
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
  { log, committer, queries, groups }: WorkContext,
  name: string,
  { state, under, start = 0, limit = 100 }: JobsQuery,
): Promise<{ jobs: JobInfo[]; more: boolean; next: number }> {
  await committer.refresh()
  const family = under === undefined ? undefined : queries.descendantsOf(queries.resolve(under))
  await family?.extendTo(log.len)
  const group = groups.named(name)
  const span = { start, end: log.len }
  const most = pageLimit(limit) + 1
  const lists = (state === 'waiting' ? [group.jobs.waiting, group.jobs.delayed] : [group.jobs[state]]).flatMap(
    (set) => {
      if (!family) return [set.slice(span, most)]
      return [
        set.common(family.indexes).slice(span, most),
        [family.root, ...setsAbove(group, family)].filter((id) => set.has(id) && id >= start).sort((a, b) => a - b),
      ]
    },
  )
  const ids = mergeIndexes(lists, span, most)

  const jobs: JobInfo[] = []
  // A gather has up to 10,000 inputs, and an error has its causes, so a page is bounded by those too.
  for (let room = 1_000_000; jobs.length < Math.min(limit, ids.length) && room > 0; ) {
    const info = await jobInfoOf(log, group, ids[jobs.length]!, state)
    room -= info.inputs.length + (info.error ? 1000 : 0)
    jobs.push(info)
  }
  return { jobs, more: jobs.length < ids.length, next: ids[jobs.length] ?? span.end }
}

/** The sets, not yet done, that have an input in the family while their `per` message is outside it. */
export function setsAbove({ setInputs, setOfInput }: Group, { root, indexes }: Descendants): number[] {
  const inputs = [root, ...setInputs.common(indexes).slice({ start: 0, end: Number.MAX_SAFE_INTEGER })]
  const sets = new Set(inputs.flatMap((input) => setOfInput.get(input) ?? []))
  return [...sets].filter((job) => job !== root && !indexes.has(job))
}

async function jobInfoOf(log: Log, group: Group, id: number, state: JobState): Promise<JobInfo> {
  const { attempts = 0, slots = [], count = 0 } = group.details.get(id) ?? {}
  const inputs = [...group.inputsOf(id)]
  const info: JobInfo = { id, state, inputs, attempts, error: await failureOf(log, group, id) }
  if (state === 'held') info.member = [...group.claims.values()].find(({ jobs }) => jobs.has(id))?.member
  if (state === 'incomplete' && group.openSets.has(id)) {
    const { join } = group.definition
    info.missing = join ? Object.keys(join.inputs).filter((_, slot) => !slots.includes(slot)) : count - inputs.length
  }
  return info
}

/** The error of the job's latest attempt, if that failed. */
export async function failureOf(log: Log, group: Group, job: number): Promise<Failure | undefined> {
  const index = group.details.get(job)?.failure
  return index === undefined ? undefined : (await log.entry(index)).message.work!.error
}
