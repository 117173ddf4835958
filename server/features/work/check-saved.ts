// Whatever the fold takes for granted of a saved group, checked for one that comes from an export file.
import { demand, quote } from '../../../proto/errors.ts'
import { splitFullName } from '../../../proto/group-names.ts'
import { checkDefinition } from '../../../proto/json/groups.ts'
import { limits } from '../../../proto/limits.ts'
import { checkPathName } from '../../../proto/names.ts'
import { jobStates } from '../../../proto/work.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { SavedState } from '../../log/stored.ts'
import type { SavedGroup } from '../../log/stored-work.ts'
import { restoreGroup, savedState } from './saved-group.ts'
import { unfinishedStates } from './transitions.ts'

/** `failures` are the file's messages that say why a job failed. */
export function checkSavedGroup(
  saved: SavedGroup,
  { first, len }: { first: number; len: number },
  failures: IndexSet,
  { runs }: SavedState,
): void {
  checkPathName(splitFullName(saved.name).group, "a group's name")
  const { filters = [], join, gather } = checkDefinition(saved.definition)
  const { run } = splitFullName(saved.name)
  const isOver = run !== undefined && runs.some(({ id, state }) => id === run && state !== 'open')
  const named = [...filters, ...Object.values(join?.inputs ?? {}), join?.per, gather?.per, gather?.input]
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
  for (const job of unfinishedStates.flatMap((state) => jobs[state].slice(allIndexes))) {
    demand(job >= first && group.inputsOf(job).every((input) => input >= first), `Job ${job} has lost its post.`)
  }

  for (const { job, attempts, inputs, failure, lastReport = 0, delayFrom, delayMs } of details.all()) {
    demand(lastReport < len, `Job ${job} has a report past the end of the log.`)
    demand(delayFrom === undefined || delayMs !== undefined, `Job ${job} has half of a delay.`)
    demand(attempts <= len, `Job ${job} has more attempts than the log has messages.`)
    demand(
      inputs.length <= limits.parents && inputs.every((input) => input < len),
      `Job ${job} has inputs that cannot be.`,
    )
    demand(failure === undefined || failure < first || failures.has(failure), `Job ${job} names no failure as its own.`)
  }
}

/** Whether the list has each member of the set once, and nothing else. */
function areAllOf(list: number[], set: IndexSet): boolean {
  return list.length === set.size && new Set(list).size === set.size && list.every((job) => set.has(job))
}
