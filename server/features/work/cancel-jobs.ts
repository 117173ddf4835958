// The part of a cancel, or of a run's end, that concerns jobs. The draft is the cancel's alone.

import { type Failure, failureCodes, type Work } from '../../../proto/work-events.ts'
import type { Draft } from '../../log/draft.ts'
import { allIndexes, type IndexSet } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import { endBatch } from './batch-writer.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import { addWork, type Envelope, planFor } from './plan.ts'
import { wakeKey } from './wake-keys.ts'

/** Which jobs: those whose ids are marked, all of a run's, or those of a run's own groups. */
export type Scope = { marks: IndexSet } | { run: number } | { groupsOf: number }

const jobsPerMessage = 100_000
const catchUpWaitMs = 1000

/** Fails the unfinished jobs in the scope, and returns how many there were. */
export function cancelJobs(groups: Groups, draft: Draft, scope: Scope, reason: string, envelope: Envelope): number {
  const error: Failure = { code: failureCodes.cancelled, message: reason }
  let count = 0
  for (const group of groupsIn(groups, scope)) {
    const fail = (jobs: number[], claim?: number): void => {
      addInParts(draft, { group: group.name, event: 'failed', jobs, claim, error }, envelope)
      count += jobs.length
    }
    const held = new Set(jobsIn(group, group.jobs.held, scope))
    for (const claim of held.size > 0 ? group.claims.all() : [])
      fail(
        [...claim.jobs].filter((job) => held.has(job)),
        claim.index,
      )
    fail(jobsIn(group, group.jobs.waiting, scope))
    // When a run just ends, what its sets lack is part of its result. A set of 'all' lacks nothing, and is unfinished.
    if (!('groupsOf' in scope) || group.gathersAll) fail(jobsIn(group, group.openSets, scope))
  }
  for (const id of batchesIn(groups, scope)) {
    const batch = groups.batches.get(id)!
    if (batch.state !== 'abandoned') endBatch(draft, batch, error, envelope)
  }
  return count
}

/** Forgets an abandoned batch, and the failed jobs among the marks: the next attempt does that work again. */
export function dismissBatch(groups: Groups, draft: Draft, id: number, marks: IndexSet | undefined): void {
  const { run } = groups.batches.get(id)!
  for (const group of marks ? groups.active : []) {
    const jobs = [...group.jobs.failed.except([], marks), ...planFor(draft, group.name).steps.keys()]
    addInParts(draft, { group: group.name, event: 'dismissed', jobs }, { run })
  }
  addWork(draft, { group: '', event: 'dismissed', jobs: [], batch: id }, { run })
}

function addInParts(draft: Draft, work: Work, envelope: Envelope): void {
  for (let at = 0; at < work.jobs.length; at += jobsPerMessage) {
    addWork(draft, { ...work, jobs: work.jobs.slice(at, at + jobsPerMessage) }, envelope)
  }
}

/** To cancel a failed batch is to do without it, which lets the gathers above it run. */
function batchesIn({ batches }: Groups, scope: Scope): number[] {
  if ('marks' in scope)
    return [batches.ids.unfinished, batches.ids.failed].flatMap((ids) => ids.except([], scope.marks))
  return 'run' in scope ? batches.inRun(scope.run).unfinished.slice(allIndexes) : []
}

function groupsIn(groups: Groups, scope: Scope): Iterable<Group> {
  if ('marks' in scope) return groups.active
  if ('groupsOf' in scope) return groups.ownedBy(scope.groupsOf)
  return groups.servingRun(scope.run).filter(({ runCounts }) => runCounts.get(scope.run))
}

function jobsIn(group: Group, jobs: IndexSet, scope: Scope): number[] {
  if ('marks' in scope) return jobs.except([], scope.marks)
  return 'run' in scope ? jobs.except([]).filter((job) => group.runOf(job) === scope.run) : jobs.except([])
}

export function hasSetInputsFrom(groups: Groups, index: number): boolean {
  return [...groups.ownedBy(undefined)].some(
    ({ setInputs, shared }) => Math.max(setInputs.last() ?? -1, shared.indexes.last() ?? -1) >= index,
  )
}

/** A marked post that a group has not come to is left out, and so is not counted as cancelled. This makes that rare. */
export async function awaitCatchUp(log: Log, groups: Groups): Promise<void> {
  const giveUpAt = performance.now() + catchUpWaitMs
  for (const { name } of [...groups.active]) {
    while (groups.get(name)?.catchUpAt !== undefined && log.isOpen && performance.now() < giveUpAt) {
      await log.waiters.sleep(giveUpAt - performance.now(), undefined, [wakeKey.group(name)])
    }
  }
}
