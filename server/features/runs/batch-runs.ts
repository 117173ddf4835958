// A run that a batch began has no starter to end it. The board does, once its jobs have settled.
import type { BackgroundTasks } from '../../base/background-tasks.ts'
import { Watchlist } from '../../log/watchlist.ts'
import { endRun } from './cancel.ts'
import type { RunsContext } from './context.ts'

export function endSettledRuns(context: RunsContext, tasks: BackgroundTasks): Watchlist {
  const { log, committer, runs, jobs } = context

  async function look(ids: number[]): Promise<void> {
    const settled: number[] = []
    for (const id of ids) {
      const keys = jobs.blockers(id)
      if (runs.get(id)?.state !== 'open') watched.drop(id)
      else if (keys) watched.sleep(id, keys)
      else settled.push(id)
    }
    if (settled.length === 0) return
    await committer.submit(
      async (draft) => {
        for (const id of settled)
          if (runs.get(id) && !jobs.blockers(id)) await endRun(context, draft, runs.named(id), '')
      },
      { alone: true },
    )
  }

  function watchAll(): void {
    for (const id of runs.openIds.values()) if (runs.named(id).endsWhenSettled) watched.add(id)
  }

  const watched = new Watchlist(log, tasks, { name: 'end the runs of settled batches', look })
  watchAll()
  log.onRestore(() => queueMicrotask(watchAll))
  log.onApply(({ commit: { notes } }) => {
    if (notes?.importStep?.done) watchAll()
    for (const { run, endsWhenSettled } of notes?.beginnings ?? []) if (endsWhenSettled) watched.add(run)
  })
  return watched
}
