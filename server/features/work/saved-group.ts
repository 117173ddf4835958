// A group as a snapshot holds it.
import { quote } from '../../../proto/errors.ts'
import { type JobState, jobStates } from '../../../proto/work.ts'
import { needsUpgrade } from '../../backends/format.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { SavedGroup } from '../../log/stored-work.ts'
import { JobDetails } from './details.ts'
import { Group } from './group.ts'

export function saveGroup(group: Group): SavedGroup {
  const { name, start, declaredAt, catchUpAt, doneBefore } = group
  const { cancelled, skipped } = group.jobs
  return {
    ...{ name, start, declaredAt, cursor: catchUpAt, doneBefore, definition: JSON.stringify(group.definition) },
    jobs: jobStates.map((state) => ({ state, ids: group.jobs[state].save() })),
    details: group.details.save(),
    claims: group.claims.save(),
    parts: Object.entries({ cancelled, skipped, dismissed: group.dismissed })
      .filter(([, ids]) => ids.size > 0)
      .map(([state, ids]) => ({ state, ids: ids.save() })),
    runCounts: group.runCounts.save(),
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
  for (const { state, ids } of saved.parts) {
    if (state === 'dismissed') group.dismissed = IndexSet.restore(ids)
    else if (state === 'cancelled' || state === 'skipped') jobs[state] = IndexSet.restore(ids)
    else throw needsUpgrade(`The group ${quote(saved.name)}`, `the state ${quote(state)}`)
  }
  for (const { job, inputs } of saved.details) {
    for (const input of inputs) group.addInput(job, input)
    if (jobs.incomplete.has(job)) group.openSets.add(job)
  }
  for (const state of ['held', 'waiting'] as const) for (const job of jobs[state].values()) scheduler.enter(job, state)
  for (const claim of saved.claims) group.hold(claim)
  group.runCounts.restore(saved.runCounts)
  scheduler.throttle.restore(saved)
  group.backdate()
  return group
}

/** Format 1 keeps the jobs that wait for a retry apart, as "delayed". */
export function savedState(name: string): JobState | undefined {
  return name === 'delayed' ? 'waiting' : jobStates.find((state) => state === name)
}
