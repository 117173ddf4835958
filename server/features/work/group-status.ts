// What stands out in each group, for an operator.
import { hasCode } from '../../../proto/errors.ts'
import { withoutMiddle } from '../../../proto/failure.ts'
import type { GroupStatus, JobError } from '../../../proto/status.ts'
import { allIndexes } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import type { WorkContext } from './context.ts'
import type { Group } from './group.ts'
import { keepsFrom } from './inspect.ts'
import { errorAt } from './list-jobs.ts'

/** No more jobs of a group than this are looked through, for the oldest or the worst. */
const mostLookedAt = 1000
const errorChars = 1000

/** `wantedFirst` is where retention would have the log begin. */
export async function statusOfGroups(context: WorkContext, wantedFirst = 0): Promise<GroupStatus[]> {
  const statuses: GroupStatus[] = []
  for (const name of [...context.groups.active].map((group) => group.name)) {
    const group = context.groups.get(name)
    if (!group) continue
    const status = await statusOf(context.log, group)
    const needed = wantedFirst > context.log.first ? await keepsFrom(context, name) : undefined
    if (needed !== undefined && needed < wantedFirst) status.holdsBack = wantedFirst - needed
    statuses.push(status)
  }
  return statuses
}

/** All is copied from the group before anything is awaited. */
async function statusOf(log: Log, group: Group): Promise<GroupStatus> {
  const { name, jobs, retrying, scheduler, definition } = group
  const oldest = jobs.waiting.slice(allIndexes, mostLookedAt).find((job) => scheduler.delayOf(job) === undefined)
  const [claim] = group.claims.all()
  const worst = retrying.slice(allIndexes, mostLookedAt).sort((a, b) => group.attemptOf(b) - group.attemptOf(a))[0]
  const newest = jobs.failed
    .slice({ start: 0, end: log.len, descending: true }, mostLookedAt)
    .find((job) => !jobs.cancelled.has(job))
  const plain = {
    ...{ name, waiting: jobs.waiting.size, held: jobs.held.size, failed: group.failures, retrying: retrying.size },
    ...{ unattended: group.isUnattended, paused: scheduler.throttle.isPausedForGood, manual: !!definition.manual },
    longestHeld: claim?.time === undefined ? undefined : { job: [...claim.jobs][0]!, ageMs: ageOf(claim.time) },
  }
  const [posted, worstRetrying, newestFailed] = await Promise.all([
    oldest === undefined ? undefined : log.entry(group.lastInputOf(oldest)).catch(unlessTrimmed),
    errorOf(log, group, worst),
    errorOf(log, group, newest),
  ])
  const oldestWaiting = posted && { job: oldest!, ageMs: ageOf(posted.message.timeRecv) }
  return { ...plain, oldestWaiting, worstRetrying, newestFailed }
}

async function errorOf(log: Log, group: Group, job: number | undefined): Promise<JobError | undefined> {
  if (job === undefined) return undefined
  const { attempts = 0, failure } = group.details.get(job) ?? {}
  const whole = failure === undefined ? undefined : await errorAt(log, failure).catch(unlessTrimmed)
  const error = whole && { message: withoutMiddle(whole.message, errorChars), code: whole.code, name: whole.name }
  return { job, attempts, error }
}

function ageOf(time: number): number {
  return Math.max(0, Date.now() - time)
}

function unlessTrimmed(error: unknown): undefined {
  if (!hasCode(error, 'trimmed')) throw error
}
