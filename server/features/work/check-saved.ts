// Whatever the fold takes for granted of saved groups and batches, checked for those that come from an export file.
import { demand, quote } from '../../../proto/errors.ts'
import { splitFullName } from '../../../proto/group-names.ts'
import { checkDefinition } from '../../../proto/json/groups.ts'
import { limits } from '../../../proto/limits.ts'
import { checkPathName } from '../../../proto/names.ts'
import { jobStates } from '../../../proto/work.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { SavedState } from '../../log/stored.ts'
import { batchStates, type SavedGroup } from '../../log/stored-work.ts'
import { restoreGroup, savedState } from './saved-group.ts'

interface Bounds {
  first: number
  len: number
}

/** `failures` are the file's messages that say why a job failed. */
export function checkSavedGroup(
  saved: SavedGroup,
  { first, len }: Bounds,
  failures: IndexSet,
  { runs }: SavedState,
): void {
  checkPathName(splitFullName(saved.name).group, "a group's name")
  const { filters = [], join, gather } = checkDefinition(saved.definition)
  const { run } = splitFullName(saved.name)
  const isOver = run !== undefined && runs.some(({ id, state }) => id === run && state !== 'open')
  const joined = Object.values(join?.inputs ?? {}).flatMap((input) => [input, input.per])
  const named = [...filters, ...joined, join?.per, gather?.per, gather?.input]
  // The groups of a run that is over hold no retention back.
  demand(
    isOver || named.every((filter) => (filter?.under ?? first) >= first),
    'A filter is under a message that has been trimmed.',
  )
  for (const { state } of saved.jobs) demand(savedState(state), `Unknown state ${quote(state)}.`)

  const group = restoreGroup(saved)
  const { jobs, details } = group
  for (const [i, state] of jobStates.entries()) {
    demand((jobs[state].last() ?? -1) < len, 'A job is past the end of the log.')
    for (const other of jobStates.slice(i + 1)) {
      demand(jobs[state].countCommon(jobs[other]) === 0, `A job is both ${state} and ${other}.`)
    }
  }
  demand(jobs.cancelled.except([jobs.failed]).length === 0, 'A cancelled job has not failed.')
  demand(jobs.cached.except([jobs.done]).length === 0, 'A cached job is not done.')
  demand(jobs.skipped.except([jobs.expired]).length === 0, 'A skipped job has not expired.')
  // Otherwise nothing would ever end these jobs, or two members would hold one.
  const claimed = [...group.claims.all()].map((claim) => [...claim.jobs])
  demand(
    claimed.every(({ length }) => length > 0) && areAllOf(claimed.flat(), jobs.held),
    'Its claims and its held jobs differ.',
  )
  for (const { ids } of saved.jobs.filter(({ state }) => state === 'delayed')) {
    const haveDelays = IndexSet.restore(ids)
      .slice(allIndexes)
      .every((job) => details.get(job)?.delayMs !== undefined)
    demand(haveDelays, 'Its delays and its delayed jobs differ.')
  }
  for (const job of group.unfinishedStates.flatMap((state) => jobs[state].slice(allIndexes))) {
    demand(job >= first && group.inputsOf(job).every((input) => input >= first), `Job ${job} has lost its post.`)
  }

  demand((group.ignored.all.last() ?? -1) < len, 'An ignored input is past the end of the log.')
  for (const { slot, input } of saved.sharedInputs) {
    demand(group.shared.slots.includes(slot) && input >= first && input < len, 'It has a shared input that cannot be.')
  }
  demand(!group.gathersAll || group.openSets.size === jobs.incomplete.size, "A set of 'all' has been given up.")
  for (const { job, sharedPers = [] } of details.all()) {
    const fits = sharedPers.length === group.shared.slots.length && sharedPers.every((per) => per <= job)
    demand(fits, `Job ${job} has shared inputs that cannot be.`)
  }
  for (const { job, attempts, inputs, failure, lastReport = 0, delayFrom, delayMs } of details.all()) {
    demand(lastReport < len, `Job ${job} has a report past the end of the log.`)
    demand(delayFrom === undefined || delayMs !== undefined, `Job ${job} has half of a delay.`)
    demand(attempts <= len, `Job ${job} has more attempts than the log has messages.`)
    demand(
      inputs.length <= (group.gathersAll ? limits.gatherInputs : limits.parents) &&
        inputs.every((input) => input < len),
      `Job ${job} has inputs that cannot be.`,
    )
    demand(failure === undefined || failure < first || failures.has(failure), `Job ${job} names no failure as its own.`)
  }
}

export function checkSavedBatches(
  { batches, closedBatches, dismissedBatches, groups, runs }: SavedState,
  { first, len }: Bounds,
): void {
  demand(new Set(batches.map(({ id }) => id)).size === batches.length, 'Two batches have one id.')
  for (const ids of [closedBatches, dismissedBatches].flatMap((saved) => (saved ? IndexSet.restore(saved) : []))) {
    demand((ids.last() ?? -1) < len && !batches.some(({ id }) => ids.has(id)), 'One that is over cannot be.')
  }
  const held = new Set(
    groups.flatMap(({ claims }) => claims.flatMap(({ index, jobs }) => jobs.map((job) => `${index} ${job}`))),
  )
  const runIds = new Set(runs.map(({ id }) => id))
  for (const { id, run, state, error, claim, job } of batches) {
    demand(batchStates.includes(state) && (state !== 'failed' || error), `Batch ${id} has an unknown state.`)
    demand(id < len && (id >= first || state === 'failed'), `Batch ${id} has lost its first post.`)
    demand(run === undefined || runIds.has(run), `Batch ${id} is in a run that is not there.`)
    demand(claim === undefined || held.has(`${claim} ${job}`), `Batch ${id} belongs to a job that is not held.`)
  }
}

/** Whether the list has each member of the set once, and nothing else. */
function areAllOf(list: number[], set: IndexSet): boolean {
  return list.length === set.size && new Set(list).size === set.size && list.every((job) => set.has(job))
}
