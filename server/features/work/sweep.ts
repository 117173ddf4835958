// Puts on the log what time has decided: leases and ttls that have run out. Any server may; the first one wins.
import { quote } from '../../../proto/errors.ts'
import { failureCodes } from '../../../proto/work-events.ts'
import type { BackgroundTasks } from '../../base/background-tasks.ts'
import type { Draft } from '../../log/draft.ts'
import { allIndexes } from '../../log/index-set.ts'
import type { WorkContext } from './context.ts'
import { addEndings, type Ending, expiry, failure } from './endings.ts'
import type { Group } from './group.ts'
import { type Plan, planFor } from './plan.ts'

const sweepMs = 100
/** A longer gap between two sweeps means that the server stood still, or could not write. */
const awayMs = 500
/** The most that one commit ends. An ending is filed under each input of its job, and a gather may have 10,000. */
const perCommit = { jobs: 512, inputs: 20_000 }

export function startSweeping({ log, committer, groups }: WorkContext, tasks: BackgroundTasks): void {
  let sweptAt = performance.now()

  async function sweep(): Promise<void> {
    // Members could not renew meanwhile, so as after a restart their leases start afresh.
    if (performance.now() - sweptAt > awayMs) {
      for (const group of groups.all()) for (const claim of [...group.scheduler.endedLeases()]) group.renew(claim)
    }
    if (log.isOpen && [...groups.all()].some(({ scheduler }) => scheduler.hasEndings)) {
      await committer.submit((draft) => addEndings(draft, someEndings(draft, [...groups.all()])))
      task.soon()
    }
    sweptAt = performance.now()
  }
  const task = tasks.add('end leases and expire jobs', sweep, sweepMs)
}

/** Leases come first, so that a flood of expiries in one group does not keep a dead member's jobs from the others. */
function someEndings(draft: Draft, groups: Group[]): Ending[] {
  const due = groups.filter(({ scheduler }) => scheduler.hasEndings)
  const endings: Ending[] = []
  let inputs = 0
  for (const find of [endedLeases, jobsThatCannotStart]) {
    for (const group of due) {
      for (const ending of find(group, planFor(draft, group.name))) {
        inputs += ending.replyingTo.length
        if (endings.push(ending) >= perCommit.jobs || inputs >= perCommit.inputs) return endings
      }
    }
  }
  return endings
}

function* endedLeases(group: Group, plan: Plan): Generator<Ending> {
  for (const index of group.scheduler.endedLeases()) {
    if (plan.renewed.has(index)) continue
    const claim = group.claims.get(index)!
    const message = `The member ${quote(claim.member)} died, or did not renew its lease of ${claim.leaseMs} ms.`
    const error = { code: failureCodes.leaseExpired, message }
    for (const job of claim.jobs) if (!plan.has(job)) yield failure(group, job, error, claim)
  }
}

function* jobsThatCannotStart(group: Group, plan: Plan): Generator<Ending> {
  const { toExpire, toFail } = group.scheduler
  for (const job of toExpire.slice(allIndexes, perCommit.jobs)) if (!plan.has(job)) yield expiry(group, job)
  for (const job of toFail.slice(allIndexes, perCommit.jobs)) {
    yield failure(group, job, { code: failureCodes.invalidCount, message: group.details.get(job)!.flaw! })
  }
}
