// Whether the work at or below a message is over. Jobs and descendants are both sets of bits, so this is an
// intersection, and its cost does not grow with the rest of the log.
import { checkLimit, limits } from '../../../proto/limits.ts'
import { type JobCounts, jobStates, type Progress } from '../../../proto/work.ts'
import type { Descendants } from '../../query/descendants.ts'
import type { WorkContext } from './context.ts'
import { type Group, type Phase, phases, unfinishedPhases } from './group.ts'
import { wakeKey } from './groups.ts'
import { countsOf, setsAbove } from './inspect.ts'

export interface WaitOptions {
  waitMs?: number
  signal?: AbortSignal
}

/** Answers when the message has settled, or after `waitMs`. */
export async function progress(
  context: WorkContext,
  index: number,
  { waitMs = 0, signal }: WaitOptions = {},
): Promise<Progress> {
  const { log, committer, queries } = context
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
    const groups = [...context.groups.all()]
    const blocker = findBlocker(groups, family)
    const leftMs = giveUpAt - performance.now()
    if (blocker === undefined || leftMs <= 0 || signal?.aborted) return report(groups, family, log.len)
    await log.waiters.sleep(leftMs, signal, [blocker, wakeKey.deletion])
  }
}

/** The wake key of one thing that keeps the message from settling. Until that is over, there is no need to look again. */
function findBlocker(groups: Group[], family: Descendants): string | undefined {
  for (const group of groups) {
    if (group.cursor !== undefined) return wakeKey.group(group.name)
    for (const phase of unfinishedPhases) {
      const job =
        group.jobs[phase].common(family.indexes).last() ??
        (group.jobs[phase].has(family.root) ? family.root : undefined)
      if (job !== undefined) return wakeKey.job(job)
    }
  }
  for (const group of groups) {
    const job = setsAbove(group, family).find((id) => unfinishedPhases.some((phase) => group.jobs[phase].has(id)))
    if (job !== undefined) return wakeKey.job(job)
  }
  return undefined
}

function report(all: Group[], family: Descendants, asOf: number): Progress {
  const total = Object.fromEntries(jobStates.map((state) => [state, 0])) as JobCounts
  const groups: Progress['groups'] = []
  const waitingFor: string[] = []
  for (const group of all) {
    const sizes = {} as Record<Phase, number>
    for (const phase of phases) sizes[phase] = group.jobs[phase].common(family.indexes).size
    for (const job of [family.root, ...setsAbove(group, family)]) {
      const phase = group.phaseOf(job)
      if (phase) sizes[phase]++
    }
    const counts = countsOf((phase) => sizes[phase])
    for (const state of jobStates) total[state] += counts[state]
    const isAwaited = counts.waiting + counts.held > 0 || group.cursor !== undefined
    if (isAwaited) waitingFor.push(group.name)
    if (isAwaited || jobStates.some((state) => counts[state] > 0)) {
      groups.push({ name: group.name, ...counts, unattended: isAwaited && group.isUnattended })
    }
  }
  return { settled: waitingFor.length === 0, asOf, ...total, groups, waitingFor }
}
