// The log of one board with its folded state, from opening to closing.

import type { Logger } from 'pino'
import { hasCode, SlateboardError } from '../../proto/errors.ts'
import type { Backend } from '../backends/backend.ts'
import { BackgroundTasks } from '../base/background-tasks.ts'
import { Claimers } from '../features/work/claimers.ts'
import { Matchers } from '../features/work/matcher.ts'
import { finishWork } from '../features/work/operations.ts'
import type { WorkReader } from '../features/work/reader.ts'
import { Committer } from '../log/committer.ts'
import { Follower } from '../log/follower.ts'
import { Log } from '../log/log.ts'
import { loadSnapshot, Snapshots } from '../log/snapshots.ts'
import type { TailSize } from '../log/tail.ts'
import { upgrade } from '../log/upgrade.ts'
import { Queries } from '../query/queries.ts'
import { State } from './state.ts'

export interface Core {
  log: Log
  state: State
  committer: Committer
  queries: Queries
  snapshots: Snapshots
  tasks: BackgroundTasks
  work: WorkReader
  claimers: Claimers
}

/** How long closing waits for the commits, tasks and snapshot that are under way. */
const windDownMs = 3000

export async function openCore(backend: Backend, tail: TailSize, maxPageBytes: number, logger: Logger): Promise<Core> {
  const state = new State()
  const log = new Log((await backend.head()).board, backend, tail, state, logger)
  const follower = new Follower(log)
  const loaded = await loadSnapshot(backend)
  const snapshots = new Snapshots(log, loaded)
  try {
    if (loaded) log.restore(loaded.snapshot)
    await follower.catchUp()
  } catch (error) {
    // No client is there yet to be sent to another server.
    throw hasCode(error, 'unavailable') && !log.isOpen ? error.cause : error
  }
  if (log.last.number === 0 && backend.keepsHistory) logger.info({ board: log.board }, 'Created a new, empty board')
  const queries = new Queries(log, maxPageBytes)
  const work = { log, queries, groups: state.groups, matchers: new Matchers(queries) }
  const claimers = new Claimers(log, state.groups)
  const committer = new Committer(log, follower, [finishWork(work, claimers)])
  await upgrade(log, committer)

  const tasks = new BackgroundTasks(logger)
  const snapshotTask = tasks.add('save a snapshot', () => snapshots.save())
  log.onApply(() => snapshots.isDue && snapshotTask.soon())
  return { log, state, committer, queries, snapshots, tasks, work, claimers }
}

export async function closeCore(core: Core): Promise<void> {
  const { log } = core
  // Giving up on a silent backend leaves no worse than a crash does, and waiting out its every timeout can take a minute.
  await new Promise<void>((resolve) => {
    const deadline = setTimeout(resolve, windDownMs)
    void windDown(core).then(() => {
      clearTimeout(deadline)
      resolve()
    })
  })
  log.end(new SlateboardError('unavailable', 'The server is stopping.'))
  await log.backend.close()
}

async function windDown({ log, committer, snapshots, tasks }: Core): Promise<void> {
  await Promise.all([tasks.stop(), committer.close()])
  // The snapshot only shortens the next start, so a backend that cannot take it is no reason to fail.
  if (log.isOpen) await snapshots.save().catch(() => {})
}
