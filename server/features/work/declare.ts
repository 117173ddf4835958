// Changes to a group as a whole. Each has a commit to itself, so no other change has to reckon with it half done.

import { invalid, quote, SlateboardError } from '../../../proto/errors.ts'
import { fullNameOf } from '../../../proto/group-names.ts'
import { type Declaration, declarationInput, normalDefinition } from '../../../proto/json/groups.ts'
import { validate } from '../../../proto/json/validate.ts'
import { checkLimit, limits, MiB } from '../../../proto/limits.ts'
import { checkPathName } from '../../../proto/names.ts'
import type { GroupDefinition, GroupInfo } from '../../../proto/work.ts'
import { type Authored, Deferral, signed } from '../../log/change.ts'
import type { Draft } from '../../log/draft.ts'
import { startOf } from '../../query/cursor.ts'
import type { WorkContext } from './context.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import { describeNow } from './inspect.ts'
import { historyPage } from './intake.ts'
import { Matcher } from './matcher.ts'
import { addWork } from './plan.ts'

const alone = { alone: true }

/**
 * Creates the group if it is new: the board's, or with `run` that run's own. Declaring it again may change its settings,
 * and with `replace` the filters of a plain group.
 */
export async function declare(
  context: WorkContext,
  ownName: string,
  given: Declaration,
  { run, by }: { run?: number } & Authored = {},
): Promise<{ created: boolean; group: GroupInfo }> {
  const { log, committer, queries, groups, catchUp } = context
  checkPathName(ownName, "a group's name")
  if (ownName.includes('/')) throw invalid(`A group's name cannot hold a slash: ${quote(ownName)}.`)
  const name = fullNameOf({ group: ownName, run })
  const { from, replace, ...rest } = validate(declarationInput, given)
  if (replace && !rest.filters)
    throw invalid('replace is for a group with filters. Delete a join or a gather to change it.')

  const change = (draft: Draft): boolean => {
    const known = groups.get(name)
    const wanted = normalDefinition(rest, known?.definition)
    const definition = JSON.stringify(wanted)
    checkLimit(definition.length, MiB / 16, "characters in a group's definition")
    context.checkWritable()
    if (known && JSON.stringify(known.definition) === definition) return false
    checkRunIsOpen(groups, run)
    if (known && takingOf(known.definition) !== takingOf(wanted)) {
      if (!replace || !known.definition.filters) throw conflict(known, wanted)
      // The posts so far are to be judged by the old filters.
      if (known.catchUpAt !== undefined) throw new Deferral(() => catchUp.advance(name, Number.POSITIVE_INFINITY))
    }
    if (!known) checkLimit(groups.ownedBy(run).size + 1, limits.groups, 'groups')
    // This refuses an `under` that has been trimmed.
    new Matcher(queries, name, wanted)
    const start = known ? undefined : Math.max(startOf(log, from), run ?? 0)
    addWork(draft, { group: name, event: 'declared', jobs: [], definition, start })
    return !known
  }
  const created = await committer.submit(signed({ by }, change), alone)
  // A short history is read before the answer, and a long one goes on in the background.
  await catchUp.advance(name, 8192 / historyPage)
  return { created, group: await describeNow(context, name) }
}

function conflict({ name, definition }: Group, wanted: GroupDefinition): SlateboardError {
  const advice = `Use another name, ${definition.filters && wanted.filters ? 'give replace, ' : ''}or delete it first.`
  return new SlateboardError(
    'group_conflict',
    `The group ${quote(name)} is ${takingOf(definition)}, not ${takingOf(wanted)}. ${advice}`,
  )
}

/** The part of a definition that decides which jobs there are. */
function takingOf({ filters, join, gather, ownReplies }: GroupDefinition): string {
  return JSON.stringify({ filters, join, gather, ownReplies: ownReplies || undefined })
}

export function remove({ committer, groups }: WorkContext, name: string, author: Authored = {}): Promise<void> {
  const change = (draft: Draft): void => {
    addWork(draft, { group: groups.named(name).name, event: 'deleted', jobs: [] })
    draft.makesRoom = true
  }
  return committer.submit(signed(author, change), alone)
}

/** Lets no job start until `resume`. Those that are held go on. */
export function pause({ committer, groups }: WorkContext, name: string, author: Authored = {}): Promise<void> {
  const change = (draft: Draft): void => {
    addWork(draft, { group: groups.named(name).name, event: 'paused', jobs: [] })
  }
  return committer.submit(signed(author, change), alone)
}

export function resume({ committer, groups }: WorkContext, name: string, author: Authored = {}): Promise<void> {
  const change = (draft: Draft): void => {
    if (groups.named(name).scheduler.throttle.isPaused) addWork(draft, { group: name, event: 'resumed', jobs: [] })
  }
  return committer.submit(signed(author, change), alone)
}

export function checkRunIsOpen({ runs }: Groups, run: number | undefined): void {
  const state = run === undefined ? 'open' : runs.get(run)?.state
  if (state === 'open') return
  const detail = `Run ${run} ${state === 'cancelled' ? 'was cancelled' : 'has ended'}, and its groups take nothing more. Run the plan again, or begin a new run.`
  throw new SlateboardError('run_ended', detail)
}
