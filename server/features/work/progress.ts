import { checkLimit, limits } from '../../../proto/limits.ts'
import type { Progress } from '../../../proto/work.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import type { Descendants } from '../../query/descendants.ts'
import { type LiveDescendants, wakeKeyUnder } from '../../query/live-descendants.ts'
import type { WorkContext } from './context.ts'
import { type CountName, countsOf } from './counts.ts'
import type { Groups } from './groups.ts'
import { reportOf, tallyBatches } from './progress-report.ts'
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
  /** There is one if the state is about to change by itself. It waits a little for that. */
  advance?: (() => Promise<void>) | undefined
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
  const { log, committer, queries, groups, setsAbove, gatherAll } = context
  await committer.refresh()
  const family = queries.descendantsOf(queries.resolve(index))
  return awaitProgress(log, query, family, () => {
    const root = queries.resolve(family.root)
    // No id is in both sets of a pair.
    const below = [family.indexes, new IndexSet([root])]
    const counted = groups.reaching(root).map((group) => {
      const withAbove = [family.indexes, setsAbove.of(group, family)]
      // An open set of 'all' further up is neither a fault here, nor anything to wait for.
      const among = (name: CountName): IndexSet[] =>
        name === 'ignored' || (name === 'incomplete' && group.gathersAll) ? below : withAbove
      return { group, withAbove, among }
    })
    const mayBeFilled = (): boolean =>
      counted.some(({ group, withAbove }) => group.gathersAll && newestAmong(group.openSets, withAbove) !== undefined)
    return {
      advance: gatherAll.isBusy && mayBeFilled() ? () => gatherAll.advance() : undefined,
      blocker() {
        for (const { group, among } of counted) {
          if (group.catchUpAt !== undefined) return wakeKey.group(group.name)
          for (const state of group.unfinishedStates) {
            const job = newestAmong(group.jobs[state], among(state))
            if (job !== undefined) return wakeKey.job(job)
          }
        }
        const batch = newestAmong(groups.batches.ids.unfinished, below)
        return batch === undefined ? undefined : wakeKey.job(batch)
      },
      report() {
        const tallies = counted.map(({ group, among }) => ({
          group,
          counts: countsOf((name) => among(name).reduce((sum, set) => sum + group.counted(name).countCommon(set), 0)),
        }))
        return reportOf(tallies, tallyBatches(groups.batches, groups.batches.ids, below), log.len)
      },
      watch: () => ({ key: wakeKeyUnder(root, jobMoved), stop: queries.live.watch(family, [jobMoved]) }),
    }
  })
}

function newestAmong(ids: IndexSet, among: IndexSet[]): number | undefined {
  if (ids.size === 0) return undefined
  return among.flatMap((set) => ids.slice({ ...allIndexes, descending: true }, 1, set))[0]
}

/** A run's progress now, without a look at what other servers have written. */
export function progressOfRun(log: Log, groups: Groups, run: number): Progress {
  const tallies = groups
    .servingRun(run)
    .map((group) => ({ group, counts: group.runCounts.get(run) ?? countsOf(() => 0) }))
  const batches = tallyBatches(groups.batches, groups.batches.inRun(run))
  const report = reportOf(tallies, batches, log.len, groups.runs.get(run)?.state)
  // The times grow by themselves, so they are no part of the revision.
  for (const one of report.groups) Object.assign(one, groups.named(one.name).runCounts.timesOf(run, Date.now()))
  return report
}

/** The wake keys on which to wait for a run to settle, or nothing if it has. */
export function blockersOfRun(groups: Groups, run: number): string[] | undefined {
  const serving = groups.servingRun(run)
  const behind = serving.find(({ catchUpAt }) => catchUpAt !== undefined)
  if (behind) return [wakeKey.group(behind.name), wakeKey.deletion]
  const isAtWork = serving.some((group) => group.unfinishedStates.some((state) => group.runCounts.get(run)?.[state]))
  return isAtWork || groups.batches.inRun(run).unfinished.size > 0 ? [wakeKey.run(run), wakeKey.deletion] : undefined
}

/** Resolves when `progressOfRun` is what the query waits for. */
export async function awaitRun(log: Log, groups: Groups, run: number, query: ProgressQuery): Promise<void> {
  await awaitProgress(log, query, undefined, () => ({
    blocker: () => blockersOfRun(groups, run)?.[0],
    report: () => progressOfRun(log, groups, run),
    watch: () => ({ key: wakeKey.run(run) }),
  }))
}

/** Tells those who watch a message's progress of each job that moves at or below it. */
export function pushProgress(log: Log, live: LiveDescendants): void {
  log.onApply(({ commit, messages }) => {
    if (live.isEmpty) return
    for (const { work } of messages)
      if (work) live.wakeAbove(work.batch === undefined ? work.jobs : [work.batch], jobMoved)
    for (const { job } of commit.notes?.fills ?? []) live.wakeAbove([job], jobMoved)
    for (const { id } of commit.notes?.openings ?? []) live.wakeAbove([id], jobMoved)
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
  for (let hasAdvanced = false; ; ) {
    // The first step may be long, so it yields, and the log grows meanwhile. The later steps do not yield, or they
    // might never catch up.
    for (let atOnce = false; family && !family.isCurrent; atOnce = true) await family.extendTo(log.len, atOnce)
    // Nothing is awaited from here to the answer, so it is of one state of the log.
    log.checkOpen()
    const look = lookNow()
    hasAdvanced = !hasAdvanced && look.advance !== undefined
    if (hasAdvanced) {
      await look.advance!()
      continue
    }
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
