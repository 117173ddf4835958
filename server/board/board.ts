// Assembles a board. No feature imports another, so here each is handed what it needs of the others.

import { pino } from 'pino'
import { defaultLostAfterMs } from '../../proto/agents.ts'
import type { Backend } from '../backends/backend.ts'
import type { BackgroundTask } from '../base/background-tasks.ts'
import type { ObjectStore } from '../base/object-store.ts'
import { listAgents } from '../features/presence/roster.ts'
import { forgetSilentWriters } from '../features/receipts/sequence.ts'
import { startCollector } from '../features/retention/collector.ts'
import { MarkClearer } from '../features/retention/mark-clearer.ts'
import { guardObjects, type ObjectGuard } from '../features/retention/object-guard.ts'
import { checkRetention, hasRetention } from '../features/retention/settings.ts'
import { startRetention } from '../features/retention/trim.ts'
import type { RunJobs } from '../features/runs/context.ts'
import { startRuns } from '../features/runs/operations.ts'
import { exportBoard } from '../features/transfer/export.ts'
import { importBoard } from '../features/transfer/import.ts'
import { Pins } from '../features/transfer/pins.ts'
import { listVariables } from '../features/variables/list.ts'
import { awaitCatchUp, cancelJobs, dismissBatch, hasSetInputsFrom } from '../features/work/cancel-jobs.ts'
import { OldestNeeded } from '../features/work/oldest-needed.ts'
import { startWorkGroups } from '../features/work/operations.ts'
import { awaitRun, blockersOfRun, progressOfRun } from '../features/work/progress.ts'
import { JobStatistics } from '../features/work/statistics.ts'
import { defaultTailSize } from '../log/tail.ts'
import { LogCursor } from '../query/cursor.ts'
import { slice } from '../query/slice.ts'
import { trace } from '../query/trace.ts'
import { Admission } from './admission.ts'
import type { Blackboard } from './blackboard.ts'
import { closeCore, openCore } from './core.ts'
import { type BoardOptions, sizesOf } from './options.ts'
import { readinessCheck } from './readiness.ts'
import { stateChecks } from './state.ts'
import { statusOf } from './status.ts'
import { watchedObjects } from './watched-objects.ts'
import { write } from './write.ts'

/** Opens the board that a backend holds. Closing the board closes the backend. */
export async function createBoard(backend: Backend, options: BoardOptions = {}): Promise<Blackboard> {
  const { logger = pino({ enabled: false }), tail = defaultTailSize } = options
  const { maxDepth = Number.POSITIVE_INFINITY, lostAfterMs = defaultLostAfterMs } = options
  const sizes = sizesOf(options)
  checkRetention(options, backend)
  const core = await openCore(backend, tail, sizes.maxPageBytes, logger)
  const { log, state, committer, queries, snapshots, tasks, work } = core
  const { imports, deletions, presence, standing, writers, groups, runs } = state
  const pins = new Pins()
  const linkedObjects = (): Set<string> => state.linkedObjects()
  let objects: ObjectStore | undefined
  let guard: ObjectGuard | undefined

  const neededByWork = new OldestNeeded(log, groups, work.matchers)
  async function oldestNeeded(inChange: boolean): Promise<number> {
    // The state that says what is still needed comes last in an import.
    if (imports.isUnderWay) return log.first
    return Math.min(await neededByWork.byAll(inChange), pins.oldest() ?? Number.POSITIVE_INFINITY)
  }

  const isInTransfer = (): boolean => imports.isUnderWay || pins.oldest() !== undefined
  const marks = new MarkClearer(committer, deletions, tasks)
  const collecting = { log, committer, tasks, deletions, marks, linkedObjects, isInTransfer }
  forgetSilentWriters({ log, committer, writers }, tasks)
  const trimmer = startRetention({ log, committer, snapshots, tasks, oldestNeeded }, options)
  const roomMakers: (Pick<BackgroundTask, 'now'> | undefined)[] = [trimmer]
  async function makeRoom(): Promise<void> {
    for (const task of roomMakers) await task?.now(1000)
  }
  const admission = new Admission({ log, groups, hasRetention: hasRetention(options), makeRoom })

  // An agent may outlive its createAgent, and its output, its exit and the order to stop it all reply to that.
  const parentRules = { maxDepth, outlivesTrim: (index: number) => standing.has(index) || presence.isLaunch(index) }
  const writing = { log, committer, queries, state, work, sizes, admission, parentRules, guard: () => guard }
  const checkWritable = (): void => imports.checkFinished()
  const working = {
    ...work,
    committer,
    claimers: core.claimers,
    parentRules,
    oldestNeeded: hasRetention(options) ? neededByWork : undefined,
    checkWritable,
  }
  const jobs: RunJobs = {
    cancel: (...what) => cancelJobs(groups, ...what),
    hasSetInputsFrom: (index) => hasSetInputsFrom(groups, index),
    awaitCatchUp: () => awaitCatchUp(log, groups),
    abandonedBatches: () => groups.batches.abandoned,
    dismissBatch: (...what) => dismissBatch(groups, ...what),
    blockers: (run) => blockersOfRun(groups, run),
    progress: (run) => progressOfRun(log, groups, run),
    await: (run, query) => awaitRun(log, groups, run, query),
  }
  const exporting = { log, committer, imports, pins, logger, linkedObjects }
  const importing = {
    ...{ log, committer, imports, maxObjectBytes: sizes.maxObjectBytes },
    checks: stateChecks,
    isDeletingObjects: () => deletions.underWay.length > 0,
  }
  // Imported messages are history. An old halt among them must not stop whoever was listening for a new one.
  const historyEnd = (): number => imports.last?.end ?? 0

  const { statusOfGroups, ...workOperations } = startWorkGroups(working, tasks)
  const agents: Blackboard['agents'] = (query = {}) => listAgents({ log, committer, presence, lostAfterMs }, query)

  /** A read first sees all that any server has acknowledged. */
  async function fresh(what: string): Promise<void> {
    log.needHistory(what)
    await committer.refresh()
  }

  return {
    id: log.board,
    sizes,
    write: (request) => write(writing, request),
    read: (index) => fresh('Read').then(() => log.entry(queries.resolve(index))),
    slice: (query = {}) => fresh('Slice').then(() => slice(queries, query)),
    trace: (index, query = {}) => fresh('Trace').then(() => trace(queries, index, query)),
    len: () => committer.refresh().then(() => ({ len: log.len, first: log.first, board: log.board })),
    subscribe: (query = {}) => committer.refresh().then(() => new LogCursor(queries, query, historyEnd)),
    ...workOperations,
    runs: startRuns({ log, committer, queries, runs, jobs, checkWritable }, tasks),
    variables: (query = {}) => fresh('a variable').then(() => listVariables(queries, state.variables, query)),
    agents,
    standingAgents: (query = {}) => committer.refresh().then(() => standing.list(queries, query)),
    status: () => statusOf({ log, state, admission, agents, statusOfGroups, wantedFirst: trimmer?.wantedFirst }),
    export: (transfer = {}) => fresh('Export').then(() => exportBoard({ ...exporting, objects }, transfer)),
    import: (open, transfer = {}) => fresh('Import').then(() => importBoard({ ...importing, objects }, open, transfer)),
    useObjects(store) {
      objects = store
      const collector = startCollector(collecting, store, options)
      const watched = watchedObjects(store, admission.watchObjects(store), log.health, collector?.noteUpload)
      roomMakers.push(collector)
      guard = guardObjects({ log, committer, deletions }, watched)
      return guard
    },
    checkReady: readinessCheck({ log, committer, admission, objects: () => guard?.objects }),
    failures: log.health.failures,
    jobStatistics: new JobStatistics(log, groups),
    onCommit: (listener) => committer.onCommit(listener),
    close: () => admission.waiting?.then(() => closeCore(core)) ?? closeCore(core),
  }
}
