// Whatever the fold takes for granted of a saved group, checked for one that comes from an export file.
import { demand, quote } from '../../../proto/errors.ts'
import { readDefinition } from '../../../proto/json/groups.ts'
import { limits } from '../../../proto/limits.ts'
import { checkPathName } from '../../../proto/names.ts'
import type { IndexSet } from '../../log/index-set.ts'
import type { SavedGroup } from '../../log/stored-work.ts'
import { Group, phases } from './group.ts'

/** `failures` are the file's messages that say why a job failed. */
export function checkSavedGroup(
  saved: SavedGroup,
  { first, len }: { first: number; len: number },
  failures: IndexSet,
): void {
  checkPathName(saved.name, "a group's name")
  const { filters = [], join, gather } = readDefinition(saved.definition)
  const named = [...filters, ...Object.values(join?.inputs ?? {}), join?.per, gather?.per, gather?.input]
  demand(
    named.every((filter) => (filter?.under ?? first) >= first),
    'A filter is under a message that has been trimmed.',
  )
  for (const { state } of saved.jobs)
    demand((phases as readonly string[]).includes(state), `Unknown state ${quote(state)}.`)

  const { jobs, details, claims, delays } = Group.restore(saved)
  for (const [i, phase] of phases.entries()) {
    demand((jobs[phase].last() ?? -1) < len, 'A job is past the end of the log.')
    for (const other of phases.slice(i + 1)) {
      demand(jobs[phase].common(jobs[other]).size === 0, `A job is both ${phase} and ${other}.`)
    }
  }
  // Otherwise nothing would ever end these jobs, or two members would hold one.
  const claimed = [...claims.values()].flatMap((claim) => [...claim.jobs])
  demand(areAllOf(claimed, jobs.held), 'Its claims and its held jobs differ.')
  demand(areAllOf([...delays.keys()], jobs.delayed), 'Its delays and its delayed jobs differ.')

  for (const { job, attempts, inputs, failure } of details.values()) {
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
