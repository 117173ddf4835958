// A group as a snapshot holds it.
import { quote } from '../../../proto/errors.ts'
import { ignoreReasons, type JobState, jobStates } from '../../../proto/work.ts'
import { needsUpgrade } from '../../backends/format.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { SavedGroup } from '../../log/stored-work.ts'
import { JobDetails } from './details.ts'
import { Group, partNames } from './group.ts'

export function saveGroup(group: Group): SavedGroup {
  const { name, start, declaredAt, catchUpAt, doneBefore } = group
  const parts: [string, IndexSet][] = [
    ...partNames.map((part): [string, IndexSet] => [part, group.jobs[part]]),
    ['dismissed', group.dismissed],
    ...[...group.ignored.byReason].sort().map(([reason, ids]): [string, IndexSet] => [`ignored:${reason}`, ids]),
  ]
  return {
    ...{ name, start, declaredAt, cursor: catchUpAt, doneBefore, definition: JSON.stringify(group.definition) },
    jobs: jobStates.map((state) => ({ state, ids: group.jobs[state].save() })),
    details: group.details.save(),
    claims: group.claims.save(),
    parts: parts.filter(([, ids]) => ids.size > 0).map(([state, ids]) => ({ state, ids: ids.save() })),
    runCounts: group.runCounts.save(),
    sharedInputs: group.shared.all(),
    ...group.scheduler.throttle.save(),
  }
}

/** Leases start afresh, since members could not renew while the server was away. */
export function restoreGroup(saved: SavedGroup): Group {
  const group = new Group(saved.name, saved.definition, saved.start, saved.declaredAt, new JobDetails(saved.details))
  const { jobs, scheduler } = group
  group.catchUpAt = saved.cursor
  group.doneBefore = saved.doneBefore
  for (const { state: stored, ids } of saved.jobs) {
    const state = savedState(stored)
    if (!state) throw needsUpgrade(`The group ${quote(saved.name)}`, `the state ${quote(stored)}`)
    if (jobs[state].size === 0) jobs[state] = IndexSet.restore(ids)
    else for (const job of IndexSet.restore(ids).slice(allIndexes)) jobs[state].add(job)
  }
  for (const { state, ids } of saved.parts) restorePart(group, state, IndexSet.restore(ids))
  for (const shared of saved.sharedInputs) group.shared.add(shared)
  for (const detail of saved.details) {
    for (const input of group.ownInputsOf(detail)) group.addInput(detail.job, input)
    group.shared.addSet(detail)
    if (detail.attempts > 0 && (jobs.waiting.has(detail.job) || jobs.held.has(detail.job)))
      group.retrying.add(detail.job)
    if (jobs.incomplete.has(detail.job)) group.openSets.add(detail.job)
  }
  for (const state of ['held', 'waiting'] as const) for (const job of jobs[state].values()) scheduler.enter(job, state)
  for (const claim of saved.claims) group.hold(claim)
  group.runCounts.restore(saved.runCounts)
  scheduler.throttle.restore(saved)
  group.backdate()
  return group
}

function restorePart(group: Group, name: string, ids: IndexSet): void {
  const part = partNames.find((known) => known === name)
  const reason = ignoreReasons.find((known) => `ignored:${known}` === name)
  if (part) group.jobs[part] = ids
  else if (reason) for (const input of ids.values()) group.ignored.add(input, reason)
  else if (name === 'dismissed') group.dismissed = ids
  else throw needsUpgrade(`The group ${quote(group.name)}`, `the state ${quote(name)}`)
}

/** Format 1 keeps the jobs that wait for a retry apart, as "delayed". */
export function savedState(name: string): JobState | undefined {
  return name === 'delayed' ? 'waiting' : jobStates.find((state) => state === name)
}
