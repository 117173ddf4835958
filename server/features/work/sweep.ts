// Puts on the log what time has decided: leases and ttls that have run out. Any server may; the first one wins.

import { quote } from '../../../proto/errors.ts'
import { failureCodes } from '../../../proto/work-events.ts'
import type { BackgroundTasks } from '../../base/background-tasks.ts'
import type { Draft } from '../../log/draft.ts'
import type { WorkContext } from './context.ts'
import { addFailure } from './give-back.ts'
import type { Group, HeldClaim } from './group.ts'
import { addWork, planFor } from './plan.ts'

const sweepMs = 100
/** A longer gap between two sweeps means that the server stood still, or could not write. */
const awayMs = 500
/** A failure is filed under each input of its job, so those of many large gathers would not fit one commit. */
const mostKeys = 100_000

export function startSweeping({ log, committer, groups }: WorkContext, tasks: BackgroundTasks): void {
  const isDue = (group: Group): boolean =>
    group.cursor !== undefined || lapsedClaims(group).length + expiredJobs(group).length + flawedJobs(group).length > 0

  let sweptAt = performance.now()

  async function sweep(): Promise<void> {
    // Members could not renew meanwhile, so as after a restart their leases start afresh.
    if (performance.now() - sweptAt > awayMs)
      for (const group of groups.all()) for (const { index } of lapsedClaims(group)) group.renew(index)
    if (log.isOpen && [...groups.all()].some(isDue)) {
      // For a group that is reading history, any commit is a step.
      await committer.submit(async (draft) => {
        for (const group of groups.all()) await sweepGroup(draft, group)
      })
      task.soon()
    }
    sweptAt = performance.now()
  }
  const task = tasks.add('end leases and catch groups up', sweep, sweepMs)
}

async function sweepGroup(draft: Draft, group: Group): Promise<void> {
  const { steps } = planFor(draft, group)
  const isOpen = (job: number): boolean => !steps.has(job) && !draft.isFull && draft.keys.size < mostKeys

  const expired = expiredJobs(group).filter(isOpen).slice(0, 100_000)
  if (expired.length > 0) addWork(draft, { group: group.name, event: 'expired', jobs: expired })
  for (const job of flawedJobs(group)) {
    if (isOpen(job))
      await addFailure(draft, group, job, { code: failureCodes.invalidCount, message: group.detailOf(job).flaw! })
  }
  for (const claim of lapsedClaims(group)) {
    if (draft.noted?.renewals.some((renewal) => renewal.claim === claim.index)) continue
    const message = `The member ${quote(claim.member)} died, or did not renew its lease of ${claim.leaseMs} ms.`
    for (const job of claim.jobs)
      if (isOpen(job)) await addFailure(draft, group, job, { code: failureCodes.leaseExpired, message }, claim)
  }
}

function lapsedClaims({ claims }: Group): HeldClaim[] {
  return [...claims.values()].filter(({ lease }) => lease.isOver)
}

/** A job that has started may finish. */
function expiredJobs({ deadlines, jobs }: Group): number[] {
  const expired: number[] = []
  for (const [job, timer] of deadlines)
    if (timer.isOver && (jobs.waiting.has(job) || jobs.delayed.has(job))) expired.push(job)
  return expired
}

function flawedJobs({ flawed, jobs }: Group): number[] {
  return [...flawed].filter((job) => jobs.waiting.has(job))
}
