import type { Roster } from '../../proto/agents.ts'
import type { Len, Outcome, Page, Write, WriteRequest } from '../../proto/bodies.ts'
import { SlateboardError } from '../../proto/errors.ts'
import type { Sizes } from '../../proto/limits.ts'
import type { VariableType } from '../../proto/message.ts'
import type { BoardStatus } from '../../proto/status.ts'
import type { Chunks, ObjectStore } from '../base/object-store.ts'
import type { AgentsQuery } from '../features/presence/roster.ts'
import type { StandingQuery } from '../features/presence/standing.ts'
import type { ObjectGuard } from '../features/retention/object-guard.ts'
import type { RunOperations } from '../features/runs/operations.ts'
import type { TransferOptions, TransferProgress } from '../features/transfer/progress.ts'
import type { VariablesQuery } from '../features/variables/list.ts'
import type { BatchOperations } from '../features/work/batch-writer.ts'
import type { WorkGroups } from '../features/work/operations.ts'
import type { JobStatistics } from '../features/work/statistics.ts'
import type { Authored } from '../log/change.ts'
import type { Entry } from '../log/entry.ts'
import type { Cursor, SubscribeQuery } from '../query/cursor.ts'
import type { SliceQuery } from '../query/slice.ts'
import type { TraceQuery } from '../query/trace.ts'

/**
 * A board, as the routes see it. It is a plain object whose functions need no `this`, so a wrapper spreads the board
 * that it is given and replaces only what it changes.
 */
export interface Blackboard {
  /** Identifies this log. */
  readonly id: string
  readonly sizes: Sizes
  /** Where large payloads are, on a board with the offload wrapper. */
  readonly objects?: ObjectStore

  /** Gives one outcome for each write. It rejects only when the request as a whole fails. */
  write(request: WriteRequest<BoardWrite> & Authored): Promise<Outcome[]>
  /** A negative index counts from the end. */
  read(index: number): Promise<Entry>
  slice(query?: SliceQuery): Promise<Page<Entry>>
  trace(index: number, query?: TraceQuery): Promise<Page<Entry>>
  len(): Promise<Len>
  subscribe(query?: SubscribeQuery): Promise<Cursor>
  readonly groups: WorkGroups
  readonly batches: BatchOperations
  readonly runs: RunOperations
  /** The messages that hold the variables' current values. A write with `assigns` sets one. */
  variables(query?: VariablesQuery): Promise<Page<Entry>>
  /** Who is ready, gone or lost. */
  agents(query?: AgentsQuery): Promise<Roster>
  /** @internal The createAgent messages of the agents that are to be kept running, oldest first. They outlast any trimming. */
  standingAgents(query?: StandingQuery): Promise<Page<Entry>>
  /** @internal What an operator needs to know. */
  status(): Promise<BoardStatus>
  /** The board as it is now, with its objects, as the bytes of an export file. */
  export(options?: TransferOptions): Promise<AsyncIterable<Uint8Array>>
  /** Fills an empty board from an export, which `open` is asked for twice: to check it, and then to write it. */
  import(open: () => Chunks, options?: TransferOptions): Promise<TransferProgress>
  /** @internal For the offload wrapper: tells the board where its objects are, to export and collect them. */
  useObjects(objects: ObjectStore): ObjectGuard
  /** @internal For /readyz: throws if writes or objects fail. */
  checkReady(): Promise<{ isFull: boolean }>
  /** @internal For metrics: how often each part of the storage has failed. */
  readonly failures: Readonly<Record<string, number>>
  /** @internal For metrics. */
  readonly jobStatistics: JobStatistics
  /** @internal For metrics: the listener hears of each batch that this server appends. */
  onCommit(listener: (messages: number, tookMs: number) => void): void
  /** Finishes the writes under way and closes the backend. */
  close(): Promise<void>
}

export interface BoardWrite extends Write {
  /** The run through whose address the write came. */
  run?: number
  /**
   * Set by a wrapper that refuses the write. The write still goes to the board, because it may be a retry of one that
   * landed, and because its writer's later requests wait for it.
   */
  refusal?: SlateboardError
  /** @internal The ObjectGuard's `now` from before the write's objects were stored or found. */
  objectsSeenAt?: number
  /** @internal The types of a variable's value that is in the object store, where the board does not look. */
  valueTypes?: VariableType[]
}

/** Writes once, and throws if the write is refused. */
export async function writeOne(board: Pick<Blackboard, 'write'>, write: BoardWrite): Promise<Outcome> {
  const outcome = (await board.write({ writes: [write] }))[0]!
  if (outcome.problem) throw SlateboardError.from(outcome.problem)
  return outcome
}
