import type { GroupStatus } from '../../../proto/status.ts'
import type { BackgroundTasks } from '../../base/background-tasks.ts'
import type { Change } from '../../log/change.ts'
import { admitPosts } from './admit.ts'
import { answers } from './answers.ts'
import { type BatchOperations, batchOperations } from './batch-writer.ts'
import { Cache } from './cache.ts'
import { CatchUp } from './catch-up.ts'
import { claim } from './claim.ts'
import type { Claimers } from './claimers.ts'
import type { WorkContext } from './context.ts'
import { declare, pause, remove, resume } from './declare.ts'
import { dismiss, retry } from './failed-jobs.ts'
import { GatherAll } from './gather-all.ts'
import { fail, release } from './give-back.ts'
import { statusOfGroups } from './group-status.ts'
import { handOffJobs } from './hand-off.ts'
import { describeClaim, renew } from './hold.ts'
import { listIgnored, readInputs } from './inputs.ts'
import { describeGroup, listGroups, resolveName } from './inspect.ts'
import { listJobs } from './list-jobs.ts'
import { logDoneJobs } from './plan.ts'
import { progress, pushProgress } from './progress.ts'
import type { WorkReader } from './reader.ts'
import { SetsAbove } from './sets-above.ts'
import { startSweeping } from './sweep.ts'

// A job is completed by a write, so that its replies and its end are one append. See complete.ts.
const operations = {
  declare,
  delete: remove,
  list: listGroups,
  describe: describeGroup,
  jobs: listJobs,
  inputs: readInputs,
  ignored: listIgnored,
  retry,
  dismiss,
  pause,
  resume,
  resolveName,
  claim,
  describeClaim,
  renew,
  fail,
  release,
  progress,
  answers,
}

/** The operations on work groups, each without its first argument. But for `declare`, they go by full names. */
export type WorkGroups = {
  [Name in keyof typeof operations]: (typeof operations)[Name] extends (
    context: WorkContext,
    ...args: infer A
  ) => infer R
    ? (...args: A) => R
    : never
}

/** The step before a seal, which admits the draft's posts as jobs, and hands those to claimers that are waiting. */
export function finishWork(reader: WorkReader, claimers: Claimers): Change<void> {
  return (draft) => {
    if (reader.groups.active.size === 0) return undefined
    logDoneJobs(draft)
    return admitPosts(reader, draft).then(() => handOffJobs(reader.groups, claimers, draft))
  }
}

/** Starts the groups' background tasks, and gives the operations. */
export function startWorkGroups(
  given: Omit<WorkContext, 'catchUp' | 'setsAbove' | 'gatherAll' | 'cache'>,
  tasks: BackgroundTasks,
): { groups: WorkGroups; batches: BatchOperations; statusOfGroups(wantedFirst?: number): Promise<GroupStatus[]> } {
  const { log, committer, groups } = given
  const context: WorkContext = {
    ...given,
    catchUp: new CatchUp(given, committer, tasks),
    setsAbove: new SetsAbove(),
    cache: new Cache(given, committer, given.parentRules),
    gatherAll: new GatherAll(given, committer, tasks),
  }
  for (const group of groups.all()) group.backdate()
  pushProgress(log, given.queries.live)
  startSweeping(context, tasks)

  const bind =
    (operation: (context: WorkContext, ...args: never[]) => Promise<unknown>) =>
    async (...args: never[]): Promise<unknown> => {
      log.needHistory('a work group')
      return operation(context, ...args)
    }
  const bound = Object.entries(operations).map(([name, operation]) => [name, bind(operation)])
  return {
    groups: Object.fromEntries(bound) as WorkGroups,
    batches: batchOperations(context),
    statusOfGroups: (wantedFirst) => statusOfGroups(context, wantedFirst),
  }
}
