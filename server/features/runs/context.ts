import type { Progress } from '../../../proto/work.ts'
import type { Committer } from '../../log/committer.ts'
import type { Draft } from '../../log/draft.ts'
import type { IndexSet } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import type { Queries } from '../../query/queries.ts'
import type { Runs } from './state.ts'

/** What the messages of one cancel share. */
export interface Envelope {
  source: string
  replyingTo: number[]
  depth: number
  run: number | undefined
}

export interface RunQuery {
  /** How long to wait until the run's jobs have settled, or with `after`, until it differs from that revision. */
  waitMs?: number
  after?: string
  signal?: AbortSignal
}

/** What runs need of work groups. The board hands it to them. */
export interface RunJobs {
  /** Fails the unfinished jobs whose ids are marked, those of a run, or those of a run's own groups, and counts them. */
  cancel(
    draft: Draft,
    scope: { marks: IndexSet } | { run: number } | { groupsOf: number },
    reason: string,
    envelope: Envelope,
  ): number
  /** Whether a set in one of the board's groups has an input at this index or later. */
  hasSetInputsFrom(index: number): boolean
  /** Waits a little for the groups that are catching up. */
  awaitCatchUp(): Promise<void>
  /** The batches whose attempts have ended without completing their jobs. */
  abandonedBatches(): ReadonlySet<number>
  /** Forgets such a batch, and the jobs among the marks that have failed, in the log or in the draft. */
  dismissBatch(draft: Draft, id: number, marks?: IndexSet): void
  /** The wake keys on which to wait for a run's jobs to settle, or nothing if they have. */
  blockers(run: number): string[] | undefined
  progress(run: number): Progress
  await(run: number, query: RunQuery): Promise<void>
}

export interface RunsContext {
  log: Log
  committer: Committer
  queries: Queries
  runs: Runs
  jobs: RunJobs
  /** Throws if the board takes no writes just now. */
  checkWritable(): void
}
