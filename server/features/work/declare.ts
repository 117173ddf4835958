// Changes to a group as a whole. Each has a commit to itself, so no other change has to reckon with it half done.

import { invalid, quote, SlateboardError } from '../../../proto/errors.ts'
import { type Declaration, declarationInput, normalDefinition } from '../../../proto/json/groups.ts'
import { validate } from '../../../proto/json/validate.ts'
import { checkLimit, limits, MiB } from '../../../proto/limits.ts'
import { checkPathName } from '../../../proto/names.ts'
import type { GroupDefinition, GroupInfo } from '../../../proto/work.ts'
import { startOf } from '../../query/cursor.ts'
import type { WorkContext } from './context.ts'
import { describeNow } from './inspect.ts'
import { historyPage } from './intake.ts'
import { Matcher } from './matcher.ts'
import { addWork } from './plan.ts'

const alone = { alone: true }

/** Creates the group if it is new. Declaring it again may change `leaseMs` and `maxAttempts`, and nothing else. */
export async function declare(
  context: WorkContext,
  name: string,
  given: Declaration,
): Promise<{ created: boolean; group: GroupInfo }> {
  const { log, committer, queries, groups } = context
  checkPathName(name, "a group's name")
  if (name.includes('/')) throw invalid(`A group's name cannot hold a slash: ${quote(name)}.`)
  const { from, ...rest } = validate(declarationInput, given)
  const wanted = normalDefinition(rest)
  const definition = JSON.stringify(wanted)
  checkLimit(definition.length, MiB / 16, "characters in a group's definition")

  const created = await committer.submit((draft) => {
    context.checkWritable()
    const known = groups.get(name)?.definition
    if (known && takingOf(known) !== takingOf(wanted)) {
      const detail = `The group ${quote(name)} is ${takingOf(known)}, not ${takingOf(wanted)}. Use another name, or delete it first.`
      throw new SlateboardError('group_conflict', detail)
    }
    if (known && JSON.stringify(known) === definition) return false
    if (!known) checkLimit(groups.size + 1, limits.groups, 'groups')
    // This refuses an `under` that has been trimmed.
    new Matcher(queries, name, wanted)
    addWork(draft, {
      group: name,
      event: 'declared',
      jobs: [],
      definition,
      start: known ? undefined : startOf(log, from),
    })
    return !known
  }, alone)
  // A short history is read before the answer, and a long one goes on in the background.
  await context.catchUp.advance(name, 8192 / historyPage)
  return { created, group: await describeNow(context, name) }
}

/** The part of a definition that decides which jobs there are. */
function takingOf({ filters, join, gather, ownReplies }: GroupDefinition): string {
  return JSON.stringify({ filters, join, gather, ownReplies: ownReplies || undefined })
}

export function remove({ committer, groups }: WorkContext, name: string): Promise<void> {
  return committer.submit((draft) => {
    addWork(draft, { group: groups.named(name).name, event: 'deleted', jobs: [] })
    draft.makesRoom = true
  }, alone)
}

/** Makes failed jobs wait again, with all their attempts. Returns how many there were. */
export async function retry({ log, committer, groups }: WorkContext, name: string, only?: number[]): Promise<number> {
  const most = 100_000
  let count = 0
  // Each commit goes on from where the last stopped, so a job that fails again at once is not retried twice.
  for (let start = 0, more = true; more; ) {
    const jobs = await committer.submit((draft) => {
      const group = groups.named(name)
      const { failed } = group.jobs
      const jobs = only
        ? [...new Set(only)].filter((job) => failed.has(job))
        : failed.slice({ start, end: log.len }, most)
      if (jobs.length > 0) addWork(draft, { group: name, event: 'retried', jobs })
      return jobs
    }, alone)
    count += jobs.length
    more = !only && jobs.length === most
    start = jobs.at(-1)! + 1
  }
  return count
}
