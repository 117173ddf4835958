import type { Cancellation, RunInfo } from '../../../proto/runs.ts'
import type { BackgroundTasks } from '../../base/background-tasks.ts'
import { pageLimit } from '../../query/page.ts'
import { endSettledRuns } from './batch-runs.ts'
import { type CancelOptions, cancel, cancelAbandoned, end, giveUp } from './cancel.ts'
import type { RunQuery, RunsContext } from './context.ts'

interface RunsQuery {
  /** Only the open ones. */
  open?: boolean
  /** The `next` of the page before. */
  start?: number
  limit?: number
}

/** A write with `begins` begins a run. */
export interface RunOperations {
  /** Newest first. */
  list(query?: RunsQuery): Promise<{ runs: RunInfo[]; more: boolean; next: number }>
  describe(id: number, query?: RunQuery): Promise<RunInfo>
  /** Rejects unless there is such a run. */
  check(id: number): Promise<void>
  end(id: number, options?: { source?: string; by?: string }): Promise<RunInfo>
  /** Cancels the work at or below any message, and the whole run if the message begins one. */
  cancel(index: number, options?: CancelOptions): Promise<Cancellation>
}

/** A run's entry lists its groups and its agents, so a page is bounded by those too. */
const itemsPerPage = 50_000

export function startRuns(context: RunsContext, tasks: BackgroundTasks): RunOperations {
  const { log, committer, runs, jobs } = context
  runs.backdate()
  const giveUpAbandoned = async (): Promise<void> => {
    for (const id of [...runs.abandoned]) if (log.isOpen && !tasks.isStopping) await giveUp(context, id)
  }
  tasks.add('give up abandoned runs', giveUpAbandoned, 1000)
  const cancelBatches = async (): Promise<void> => {
    for (const id of [...jobs.abandonedBatches()])
      if (log.isOpen && !tasks.isStopping) await cancelAbandoned(context, id)
  }
  const cancelling = tasks.add('cancel the batches of failed attempts', cancelBatches, 1000)
  log.onApply(() => jobs.abandonedBatches().size > 0 && cancelling.soon())
  const batchRuns = endSettledRuns(context, tasks)

  function infoOf(id: number): RunInfo {
    const { source, tags, state, settings, startTime, endTime, reason, launches } = runs.named(id)
    const [start, end] = [startTime, endTime].map((time) =>
      time === undefined ? undefined : new Date(time).toISOString(),
    )
    const isolate = settings.isolate ?? false
    return {
      id,
      source,
      tags,
      state,
      isolate,
      start: start!,
      end,
      reason,
      agents: [...launches.values()],
      ...jobs.progress(id),
    }
  }

  async function refresh(): Promise<void> {
    log.needHistory('a run')
    await committer.refresh()
    await batchRuns.advance()
  }

  return {
    async list({ open = false, start = Number.MAX_SAFE_INTEGER - 1, limit = 100 } = {}) {
      await refresh()
      const ids = (open ? runs.openIds : runs.ids).slice(
        { start: 0, end: start + 1, descending: true },
        pageLimit(limit) + 1,
      )
      const page: RunInfo[] = []
      for (let room = itemsPerPage; page.length < Math.min(limit, ids.length) && room > 0; ) {
        const info = infoOf(ids[page.length]!)
        room -= info.groups.length + info.agents.length
        page.push(info)
      }
      return { runs: page, more: page.length < ids.length, next: ids[page.length] ?? 0 }
    },
    async describe(id, query = {}) {
      await refresh()
      await jobs.await(runs.named(id).id, query)
      await batchRuns.advance()
      return infoOf(id)
    },
    async check(id) {
      if (!runs.get(id)) await refresh()
      runs.named(id)
    },
    async end(id, options) {
      log.needHistory('a run')
      await end(context, id, options)
      return infoOf(id)
    },
    async cancel(index, options) {
      log.needHistory('a cancel')
      return cancel(context, index, options)
    },
  }
}
