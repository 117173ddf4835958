// A group's jobs in one state, each with what there is to say about it.
import { invalid } from '../../../proto/errors.ts'
import type { JobInfo, JobState } from '../../../proto/work.ts'
import type { Failure } from '../../../proto/work-events.ts'
import { mergeIndexes } from '../../backends/postings.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import { lookupKey } from '../../log/lookup-keys.ts'
import type { JobDetail } from '../../log/stored-work.ts'
import { pageLimit } from '../../query/page.ts'
import type { HeldClaim } from './claims.ts'
import type { WorkContext } from './context.ts'
import { skippedError } from './endings.ts'
import type { Group } from './group.ts'

export interface JobsQuery {
  state: JobState
  /** Only the jobs that this message's progress counts. */
  under?: number
  run?: number
  /** Only the waiting or held jobs of which an attempt has failed. */
  retrying?: boolean
  /** The `next` of the page before. */
  start?: number
  limit?: number
}

export async function listJobs(
  { log, committer, queries, groups, setsAbove }: WorkContext,
  name: string,
  { state, under, run, retrying, start = 0, limit = 100 }: JobsQuery,
): Promise<{ jobs: JobInfo[]; more: boolean; next: number }> {
  if (under !== undefined && run !== undefined) throw invalid('Give under or run, and not both.')
  await committer.refresh()
  const inRun = run === undefined ? undefined : await idsInRun(log, groups.named(name), state, run, start)
  const family = under === undefined ? undefined : queries.descendantsOf(queries.resolve(under))
  await family?.extendTo(log.len)
  const group = groups.named(name)
  const span = { start, end: log.len }
  const most = pageLimit(limit) + 1
  const among = family ? [family.indexes, setsAbove.of(group, family)] : [inRun]
  const inState = retrying ? new IndexSet(group.retrying.slice(span, undefined, group.jobs[state])) : group.jobs[state]
  const ids = mergeIndexes(
    among.map((set) => inState.slice(span, most, set)),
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

/** A set that holds the run's jobs in this state, and no other run's. There is none if all the group's are the run's. */
async function idsInRun(
  log: Log,
  group: Group,
  state: JobState,
  run: number,
  start: number,
): Promise<IndexSet | undefined> {
  if (group.run !== undefined) return group.run === run ? undefined : new IndexSet()
  // A job that is over has no detail left to name its run, so the log must be asked.
  if (state === 'done' || state === 'expired') {
    return new IndexSet(await log.findAll([lookupKey.run(run)], { start: Math.max(start, log.first), end: log.len }))
  }
  return new IndexSet(
    group.jobs[state].slice({ start: Math.max(start, run), end: log.len }).filter((job) => group.runOf(job) === run),
  )
}

function jobInfoOf(group: Group, id: number, state: JobState, holder: HeldClaim | undefined): JobInfo {
  const attempts = group.attemptOf(id) - 1
  const inputs = group.inputsOf(id)
  const info: JobInfo = { id, state, inputs, attempts, error: undefined }
  const lastReport = group.details.get(id)?.lastReport
  if (lastReport !== undefined) info.lastReport = lastReport
  if (state === 'waiting') Object.assign(info, waitOf(group, id))
  if (holder) info.member = holder.member
  if (holder?.time !== undefined) info.heldMs = Math.max(0, Date.now() - holder.time)
  if (group.jobs.skipped.has(id)) info.error = skippedError
  if (group.openSets.has(id) && !group.gathersAll) info.missing = missingOf(group, group.details.get(id)!)
  return info
}

function waitOf(group: Group, job: number): Pick<JobInfo, 'waitsFor' | 'dueInMs'> {
  const { scheduler, definition, jobs } = group
  const { throttle } = scheduler
  const timed = (waitsFor: JobInfo['waitsFor'], ms: number): Pick<JobInfo, 'waitsFor' | 'dueInMs'> =>
    Number.isFinite(ms) ? { waitsFor, dueInMs: Math.max(0, Math.ceil(ms)) } : { waitsFor }
  const delayMs = scheduler.delayOf(job)
  if (throttle.isPausedForGood) return { waitsFor: 'pause' }
  if (delayMs !== undefined) return timed('delay', delayMs)
  if (throttle.isPaused) return timed('pause', throttle.nextRoomMs)
  if (!scheduler.isReady(job)) return { waitsFor: 'turn' }
  if (jobs.held.size >= (definition.maxHeld ?? Number.POSITIVE_INFINITY)) return { waitsFor: 'maxHeld' }
  if (throttle.roomBeside(jobs.held.size) === 0) return timed('rate', throttle.nextRoomMs)
  return { waitsFor: definition.manual ? 'person' : group.isUnattended ? 'member' : 'turn' }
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
