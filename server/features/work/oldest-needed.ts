// How far back unfinished work reaches. Retention stops there.

import type { Log } from '../../log/log.ts'
import { walkUp } from '../../query/trace.ts'
import type { WorkReader } from './context.ts'
import { type Group, unfinishedPhases } from './group.ts'

const stretch = 1024

/** For each stretch of job ids: its unfinished jobs when it was last walked, and the oldest ancestor found. */
export class Walked extends WeakMap<Group, Map<number, { jobs: string; oldest: number }>> {}

/** The oldest message that the group needs: an ancestor of an unfinished job, or one that a filter names. */
export async function keepsFrom(
  { log, matchers }: WorkReader,
  walked: Walked,
  group: Group,
): Promise<number | undefined> {
  // Any old post may yet turn out to be a job.
  if (group.cursor !== undefined) return log.first
  const stretches = new Map<number, number[]>()
  for (const phase of unfinishedPhases) {
    for (const job of group.jobs[phase].slice({ start: 0, end: log.len })) {
      const number = Math.floor(job / stretch)
      if (!stretches.get(number)?.push(job)) stretches.set(number, [job])
    }
  }
  // A long queue changes only at its ends, so most stretches need no new walk.
  const before = walked.get(group)
  const now = new Map<number, { jobs: string; oldest: number }>()
  let oldest = Math.min(...matchers.of(group).roots)
  for (const [number, ids] of stretches) {
    const jobs = ids.join()
    const known = before?.get(number)
    const found =
      known?.jobs === jobs
        ? known.oldest
        : await oldestAncestor(
            log,
            ids.flatMap((id) => [id, ...group.inputsOf(id)]),
          )
    now.set(number, { jobs, oldest: found })
    oldest = Math.min(oldest, found)
  }
  walked.set(group, now)
  return Number.isFinite(oldest) ? Math.max(oldest, log.first) : undefined
}

/** The oldest of these messages and their ancestors that is still kept. */
async function oldestAncestor(log: Log, indexes: number[]): Promise<number> {
  let oldest = Number.POSITIVE_INFINITY
  const kept = indexes.filter((index) => index >= log.first)
  for await (const { index } of walkUp(log, kept, Number.POSITIVE_INFINITY)) oldest = index
  return oldest
}
