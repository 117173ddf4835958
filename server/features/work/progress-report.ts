// Puts the counts of groups and of batches together into a progress.
import { hash } from 'node:crypto'
import { type BatchInfo, jobStates, type Progress } from '../../../proto/work.ts'
import { allIndexes, type IndexSet } from '../../log/index-set.ts'
import type { Counts } from '../../log/stored-work.ts'
import type { Batches, BatchIds } from './batches.ts'
import { countNames, countsOf } from './counts.ts'
import type { Group } from './group.ts'

const mostBatchesListed = 100

interface BatchTally {
  open: number
  failed: number
  cancelled: number
  listed: BatchInfo[]
}

const noBatches: BatchTally = { open: 0, failed: 0, cancelled: 0, listed: [] }

/** Of these batches, those that are in one of the sets `among`, or all. */
export function tallyBatches(
  batches: Batches,
  ids: BatchIds,
  among: (IndexSet | undefined)[] = [undefined],
): BatchTally {
  if (ids.size === 0) return noBatches
  const count = (set: IndexSet): number => among.reduce((sum, one) => sum + (one ? set.countCommon(one) : set.size), 0)
  const listed = [ids.failed, ids.unfinished, ids.cancelled]
    .flatMap((set) => among.flatMap((one) => set.slice(allIndexes, mostBatchesListed, one)))
    .slice(0, mostBatchesListed)
    .map((id): BatchInfo => {
      const { state, error } = batches.get(id)!
      return state === 'failed'
        ? { id, state, error: { code: error!.code || undefined, message: error!.message } }
        : { id, state: 'open' }
    })
  const cancelled = count(ids.cancelled)
  return { open: count(ids.unfinished), failed: count(ids.failed) + cancelled, cancelled, listed }
}

export function reportOf(
  tallies: { group: Group; counts: Counts }[],
  batches: BatchTally,
  asOf: number,
  runState?: string,
): Progress {
  const total = { ...countsOf(() => 0), failed: batches.failed, cancelled: batches.cancelled }
  const groups: Progress['groups'] = []
  const waitingFor: string[] = []
  for (const { group, counts } of tallies) {
    for (const name of countNames) total[name] += counts[name]
    const isAwaited = group.unfinishedStates.some((state) => counts[state] > 0) || group.catchUpAt !== undefined
    if (isAwaited) waitingFor.push(group.name)
    if (isAwaited || counts.ignored > 0 || jobStates.some((state) => counts[state] > 0)) {
      const isDue = counts.waiting + counts.held > 0 || group.catchUpAt !== undefined
      const flags = {
        ...(group.scheduler.throttle.isPaused && { paused: true }),
        ...(group.definition.manual && { manual: true }),
      }
      groups.push({ name: group.name, ...counts, unattended: isDue && group.isUnattended, ...flags })
    }
  }
  const revision = hash('sha1', JSON.stringify([groups, waitingFor, batches, runState]), 'base64url').slice(0, 12)
  const settled = waitingFor.length === 0 && batches.open === 0
  return {
    settled,
    asOf,
    ...total,
    groups,
    waitingFor,
    ...(batches.listed.length > 0 && { batches: batches.listed }),
    revision,
  }
}
