// Whether the work at or below a message is over, or the work of a run. Jobs and descendants are both sets of bits, so
// the first is an intersection, whose cost does not grow with the rest of the log. A run's jobs are counted as they move.
import { hash } from 'node:crypto'
import { checkLimit, limits } from '../../../proto/limits.ts'
import { jobStates, type Progress } from '../../../proto/work.ts'
import { allIndexes } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import type { Counts } from '../../log/stored-work.ts'
import type { Descendants } from '../../query/descendants.ts'
import { type LiveDescendants, wakeKeyUnder } from '../../query/live-descendants.ts'
import type { WorkContext } from './context.ts'
import { countNames, countsOf } from './counts.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import { unfinishedStates } from './transitions.ts'
import { wakeKey } from './wake-keys.ts'

export interface WaitOptions {
  waitMs?: number
  signal?: AbortSignal
}

/** The wait is until it has settled, or with `after` until it differs from that revision. */
export interface ProgressQuery extends WaitOptions {
  after?: string
}

/** The work in question, at one state of the log. */
interface Look {
  /** The wake key of one thing that keeps it from settling. Until that is over, there is no need to look again. */
  blocker(): string | undefined
  report(): Progress
  /** Makes any change of its counts wake `key`, until `stop` is called. */
  watch(): { key: string; stop?(): void }
}

/** A waiter is told of changes no more often than this, but at once when the work has settled. */
const paceMs = 200
const jobMoved = '!moved'

export async function progress(context: WorkContext, index: number, query: ProgressQuery = {}): Promise<Progress> {
  const { log, committer, queries, groups, setsAbove } = context
  await committer.refresh()
  const family = queries.descendantsOf(queries.resolve(index))
  return awaitProgress(log, query, family, () => {
    const root = queries.resolve(family.root)
    // No id is in both of a group's sets.
    const counted = groups
      .reaching(root)
      .map((group) => ({ group, ids: [family.indexes, setsAbove.of(group, family)] }))
    return {
      blocker() {
        for (const { group, ids } of counted) {
          if (group.catchUpAt !== undefined) return wakeKey.group(group.name)
          for (const state of unfinishedStates) {
            const [job] = ids.flatMap((set) => group.jobs[state].slice({ ...allIndexes, descending: true }, 1, set))
            if (job !== undefined) return wakeKey.job(job)
          }
        }
        return undefined
      },
      report() {
        const tallies = counted.map(({ group, ids }) => {
          return {
            group,
            counts: countsOf((name) => ids.reduce((sum, set) => sum + group.jobs[name].countCommon(set), 0)),
          }
        })
        return report(tallies, log.len)
      },
      watch: () => ({ key: wakeKeyUnder(root, jobMoved), stop: queries.live.watch(family, [jobMoved]) }),
    }
  })
}

/** A run's progress now, without a look at what other servers have written. */
export function progressOfRun(log: Log, groups: Groups, run: number): Progress {
  const tallies = groups
    .servingRun(run)
    .map((group) => ({ group, counts: group.runCounts.get(run) ?? countsOf(() => 0) }))
  return report(tallies, log.len, groups.runs.get(run)?.state)
}

/** Resolves when `progressOfRun` is what the query waits for. */
export async function awaitRun(log: Log, groups: Groups, run: number, query: ProgressQuery): Promise<void> {
  await awaitProgress(log, query, undefined, () => {
    const now = progressOfRun(log, groups, run)
    const behind = now.waitingFor.find((name) => groups.named(name).catchUpAt !== undefined)
    return {
      blocker: () => (now.settled ? undefined : behind === undefined ? wakeKey.run(run) : wakeKey.group(behind)),
      report: () => now,
      watch: () => ({ key: wakeKey.run(run) }),
    }
  })
}

/** Tells those who watch a message's progress of each job that moves at or below it. */
export function pushProgress(log: Log, live: LiveDescendants): void {
  log.onApply(({ commit, messages }) => {
    if (live.isEmpty) return
    for (const { work } of messages) if (work) live.wakeAbove(work.jobs, jobMoved)
    for (const { jobs, arrivals } of commit.notes?.admissions ?? []) {
      live.wakeAbove([...jobs, ...arrivals.flatMap(({ job, input = job }) => [job, input])], jobMoved)
    }
  })
}

async function awaitProgress(
  log: Log,
  { after, waitMs = 0, signal }: ProgressQuery,
  family: Descendants | undefined,
  lookNow: () => Look,
): Promise<Progress> {
  checkLimit(waitMs, limits.waitMs, 'ms of waitMs')
  const startedAt = performance.now()
  for (;;) {
    // The first step may be long, and lets others run. The log grows meanwhile, so the later ones do not.
    for (let atOnce = false; family && !family.isCurrent; atOnce = true) await family.extendTo(log.len, atOnce)
    // Nothing is awaited from here to the answer, so it is of one state of the log.
    log.checkOpen()
    const look = lookNow()
    const waitedMs = performance.now() - startedAt
    if (waitedMs >= waitMs || signal?.aborted) return look.report()
    const blocker = look.blocker()
    const now = after === undefined || (blocker && waitedMs < paceMs) ? undefined : look.report()
    const hasChanged = now !== undefined && now.revision !== after
    if (hasChanged || (after === undefined && !blocker)) return now ?? look.report()

    const watch = now && look.watch()
    const keys = [
      wakeKey.deletion,
      blocker ?? [],
      watch?.key ?? [],
      now?.waitingFor.map(wakeKey.attendance) ?? [],
    ].flat()
    await log.waiters.sleep((after === undefined || now ? waitMs : Math.min(waitMs, paceMs)) - waitedMs, signal, keys)
    watch?.stop?.()
  }
}

function report(tallies: { group: Group; counts: Counts }[], asOf: number, runState?: string): Progress {
  const total = countsOf(() => 0)
  const groups: Progress['groups'] = []
  const waitingFor: string[] = []
  for (const { group, counts } of tallies) {
    for (const name of countNames) total[name] += counts[name]
    const isAwaited = counts.waiting + counts.held > 0 || group.catchUpAt !== undefined
    if (isAwaited) waitingFor.push(group.name)
    if (isAwaited || jobStates.some((state) => counts[state] > 0)) {
      groups.push({ name: group.name, ...counts, unattended: isAwaited && group.isUnattended })
    }
  }
  const revision = hash('sha1', JSON.stringify([groups, waitingFor, runState]), 'base64url').slice(0, 12)
  return { settled: waitingFor.length === 0, asOf, ...total, groups, waitingFor, revision }
}
