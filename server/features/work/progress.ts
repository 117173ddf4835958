// Whether the work at or below a message is over. Jobs and descendants are both sets of bits, so this is an
// intersection, and its cost does not grow with the rest of the log.
import { checkLimit, limits } from '../../../proto/limits.ts'
import { jobStates, type Progress } from '../../../proto/work.ts'
import { allIndexes, type IndexSet } from '../../log/index-set.ts'
import type { WorkContext } from './context.ts'
import type { Group } from './group.ts'
import { wakeKey } from './groups.ts'
import { countsOf } from './inspect.ts'
import { unfinishedStates } from './transitions.ts'

export interface WaitOptions {
  waitMs?: number
  signal?: AbortSignal
}

/** A group, with the sets of ids among which are the jobs that count. No id is in two of them. */
interface Counted {
  group: Group
  ids: IndexSet[]
}

/** Answers when the message has settled, or after `waitMs`. */
export async function progress(
  context: WorkContext,
  index: number,
  { waitMs = 0, signal }: WaitOptions = {},
): Promise<Progress> {
  const { log, committer, queries, setsAbove } = context
  checkLimit(waitMs, limits.waitMs, 'ms of waitMs')
  const giveUpAt = performance.now() + waitMs
  await committer.refresh()
  const family = queries.descendantsOf(queries.resolve(index))
  for (;;) {
    await family.extendTo(log.len)
    while (!family.isCurrent) await family.extendTo(log.len, true)
    // Nothing is awaited from here to the answer, so it is of one state of the log.
    log.checkOpen()
    queries.resolve(family.root)
    const counted = [...context.groups.all()].map((group) => ({
      group,
      ids: [family.indexes, setsAbove.of(group, family)],
    }))
    const leftMs = giveUpAt - performance.now()
    const blocker = leftMs <= 0 || signal?.aborted ? undefined : findBlocker(counted)
    if (blocker === undefined) return report(counted, log.len)
    await log.waiters.sleep(leftMs, signal, [blocker, wakeKey.deletion])
  }
}

/** The wake key of one thing that keeps the message from settling. Until that is over, there is no need to look again. */
function findBlocker(counted: Counted[]): string | undefined {
  const newestFirst = { ...allIndexes, descending: true }
  for (const { group, ids } of counted) {
    if (group.catchUpAt !== undefined) return wakeKey.group(group.name)
    for (const state of unfinishedStates) {
      const [job] = ids.flatMap((set) => group.jobs[state].slice(newestFirst, 1, set))
      if (job !== undefined) return wakeKey.job(job)
    }
  }
  return undefined
}

function report(counted: Counted[], asOf: number): Progress {
  const total = countsOf(() => 0)
  const groups: Progress['groups'] = []
  const waitingFor: string[] = []
  for (const { group, ids } of counted) {
    const counts = countsOf((state) => ids.reduce((sum, set) => sum + group.jobs[state].countCommon(set), 0))
    for (const state of jobStates) total[state] += counts[state]
    const isAwaited = counts.waiting + counts.held > 0 || group.catchUpAt !== undefined
    if (isAwaited) waitingFor.push(group.name)
    if (isAwaited || jobStates.some((state) => counts[state] > 0)) {
      groups.push({ name: group.name, ...counts, unattended: isAwaited && group.isUnattended })
    }
  }
  return { settled: waitingFor.length === 0, asOf, ...total, groups, waitingFor }
}
