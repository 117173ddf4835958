// Puts on the log what time has decided: leases, time-outs and ttls that have run out. Any server may; the first one wins.

import { quote } from '../../../proto/errors.ts'
import { failureCodes } from '../../../proto/work-events.ts'
import type { BackgroundTasks } from '../../base/background-tasks.ts'
import type { Draft } from '../../log/draft.ts'
import { allIndexes } from '../../log/index-set.ts'
import { failExpiredBatches } from './batch-writer.ts'
import type { WorkContext } from './context.ts'
import { addEndings, type Ending, expiry, failure, skippedError } from './endings.ts'
import { failureOfFlawed } from './flaws.ts'
import type { Group } from './group.ts'
import { type Plan, planFor } from './plan.ts'
import { wakeKey } from './wake-keys.ts'

const sweepMs = 100
/** A longer gap between two sweeps means that the server stood still, or could not write. */
const awayMs = 500
/** The most that one commit ends. An ending is filed under each input of its job, and a gather may have 10,000. */
const perCommit = { jobs: 512, inputs: 20_000 }

export function startSweeping({ log, committer, groups }: WorkContext, tasks: BackgroundTasks): void {
  const { batches } = groups
  const unattended = new WeakSet<Group>()
  let sweptAt = performance.now()

  async function sweep(): Promise<void> {
    if (!log.isOpen) return
    const wasAway = performance.now() - sweptAt > awayMs
    // Before any lease is ended, check that the backend answers. If this is slow or fails, the members could not have
    // renewed, and they are given more time below.
    if (batches.leaseExpired.size > 0 || [...groups.active].some(hasEndedClaims)) await committer.refresh()
    if (performance.now() - sweptAt > awayMs) {
      for (const { claims } of groups.active) claims.excuseOutage(wasAway)
      batches.excuseOutage(wasAway)
    }
    if (batches.leaseExpired.size > 0) await committer.submit((draft) => failExpiredBatches(batches, draft))
    if ([...groups.active].some(hasEndings)) {
      await committer.submit((draft) => addEndings(draft, someEndings(draft, [...groups.active])))
      task.soon()
    }
    for (const group of groups.active) noteAttendance(group)
    sweptAt = performance.now()
  }

  function noteAttendance(group: Group): void {
    if (group.isUnattended === unattended.has(group)) return
    if (!unattended.delete(group)) unattended.add(group)
    log.waiters.wakeFor([wakeKey.attendance(group.name)], log.len)
  }
  const task = tasks.add('end leases and expire jobs', sweep, sweepMs)
}

function hasEndedClaims({ claims }: Group): boolean {
  return claims.leaseExpired.size + claims.timedOut.size > 0
}

function hasEndings(group: Group): boolean {
  return hasEndedClaims(group) || group.scheduler.hasEndings
}

/** Claims come first, so that a flood of expiries in one group does not keep a dead member's jobs from the others. */
function someEndings(draft: Draft, groups: Group[]): Ending[] {
  const due = groups.filter(hasEndings)
  const endings: Ending[] = []
  let inputs = 0
  for (const find of [endedClaims, jobsThatCannotStart]) {
    for (const group of due) {
      for (const ending of find(group, planFor(draft, group.name))) {
        inputs += ending.replyingTo.length
        if (endings.push(ending) >= perCommit.jobs || inputs >= perCommit.inputs) return endings
      }
    }
  }
  return endings
}

function* endedClaims(group: Group, plan: Plan): Generator<Ending> {
  const { leaseExpired, timedOut } = group.claims
  for (const index of new Set([...timedOut, ...leaseExpired])) {
    if (plan.renewed.has(index) && !timedOut.has(index)) continue
    const claim = group.claims.get(index)!
    const error = timedOut.has(index)
      ? { code: failureCodes.jobTimeout, message: `The attempt took longer than its timeoutMs of ${claim.timeoutMs}.` }
      : {
          code: failureCodes.leaseExpired,
          message: `The member ${quote(claim.member)} died, or did not renew its lease of ${claim.leaseMs} ms.`,
        }
    for (const job of claim.jobs) if (!plan.has(job)) yield failure(group, job, error, claim)
  }
}

function* jobsThatCannotStart(group: Group, plan: Plan): Generator<Ending> {
  const { toExpire, toSkip, toFail } = group.scheduler
  for (const job of toExpire.slice(allIndexes, perCommit.jobs)) if (!plan.has(job)) yield expiry(group, job)
  for (const job of toSkip.slice(allIndexes, perCommit.jobs)) if (!plan.has(job)) yield expiry(group, job, skippedError)
  for (const job of toFail.slice(allIndexes, perCommit.jobs)) {
    yield failure(group, job, failureOfFlawed(group, job))
  }
}
