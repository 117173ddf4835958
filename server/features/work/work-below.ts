// What the board knows of the work at or below one message. A job is there if its id is.
import { allIndexes, type IndexSet } from '../../log/index-set.ts'
import type { Fill } from '../../log/stored-work.ts'
import type { Descendants } from '../../query/descendants.ts'
import { flaws } from './flaws.ts'
import { awaitedPers } from './fold-sets.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'

const newestFirst = { ...allIndexes, descending: true }

/** Whether a job with this very id is waiting or held, or it is an unfinished batch. That takes no search. */
export function isAtWork(groups: Groups, id: number): boolean {
  return activeSets(groups, id).some((set) => set.has(id))
}

/** The id of such a job or batch at or below the root. It is one that is likely to be among the last to finish. */
export function workBelow(groups: Groups, { root, indexes }: Descendants): number | undefined {
  const sets = activeSets(groups, root)
  if (sets.some((set) => set.has(root))) return root
  return newestIn(
    sets.sort((a, b) => b.size - a.size),
    indexes,
  )
}

/** The id of an open set of 'all' that is strictly below the root. */
export function innerSet(groups: Groups, { root, indexes }: Descendants): number | undefined {
  const open = groups.reaching(root).flatMap((group) => (group.gathersAll ? group.openSets : []))
  return newestIn(open, indexes)
}

/** The `per` messages of the shared inputs that joins at or below the root are waiting for. */
export function awaitedBelow(groups: Groups, { root, indexes }: Descendants): Set<number> {
  const pers = new Set<number>()
  for (const group of groups.reaching(root)) {
    if (group.shared.slots.length === 0 || !groups.active.has(group)) continue
    for (const job of [root, ...group.openSets.except([], indexes)]) {
      if (group.openSets.has(job)) for (const per of awaitedPers(group, group.details.get(job)!)) pers.add(per)
    }
  }
  return pers
}

/** The gather of 'all' that goes next on a message. One that has no inputs may be waiting for another's output. */
export function nextGather(groups: Groups, per: number): Group | undefined {
  const open = groups.reaching(per).filter((group) => group.gathersAll && group.openSets.has(per))
  open.sort((a, b) => a.declaredAt - b.declaredAt)
  return open.find(({ details }) => details.get(per)!.inputs.length > 0) ?? open[0]
}

/** The note that makes a job of the gather's set at the root. */
export function fillOf(groups: Groups, gather: Group, { root, indexes }: Descendants): Fill {
  const countIn = (set: IndexSet): number => set.countCommon(indexes) + Number(set.has(root))
  const withoutResult = { failed: countIn(groups.batches.ids.cancelled), expired: 0, incomplete: 0 }
  let withoutReply = 0
  for (const { jobs, gathersAll } of groups.reaching(root)) {
    withoutResult.failed += countIn(jobs.failed)
    withoutResult.expired += countIn(jobs.expired)
    // The other gathers of 'all' on this message are yet to have their turn.
    if (!gathersAll) withoutResult.incomplete += countIn(jobs.incomplete)
    withoutReply += countIn(jobs.withoutReply)
  }
  const { failed } = groups.batches.ids
  const batch = failed.has(root) ? root : newestIn([failed], indexes)
  const flaw = batch === undefined ? undefined : flaws.failedBatch(groups.batches.get(batch)!)
  return { group: gather.name, job: root, withoutResult, withoutReply, flaw }
}

function activeSets(groups: Groups, from: number): IndexSet[] {
  const sets = groups.reaching(from).flatMap(({ jobs }) => [jobs.waiting, jobs.held])
  return [...sets, groups.batches.ids.unfinished].filter(({ size }) => size > 0)
}

function newestIn(sets: IndexSet[], within: IndexSet): number | undefined {
  for (const set of sets) {
    const [index] = set.slice(newestFirst, 1, within)
    if (index !== undefined) return index
  }
  return undefined
}
