// The public exports of `slateboard/server`.
import type { NamedToken } from './access/tokens.ts'

export type { AgentInfo, Roster } from '../proto/agents.ts'
export type { From, Len, Outcome, Page, Write, WriteRequest } from '../proto/bodies.ts'
export { type ErrorCode, SlateboardError } from '../proto/errors.ts'
export type { Filter } from '../proto/filter.ts'
export type { VariableType } from '../proto/message.ts'
export {
  type Kind,
  type Message,
  newMessage,
  type Payload,
  type RestartPolicy,
  type Severity,
  type StoredMessage,
} from '../proto/message.ts'
export type { GroupInfo, JobState, Progress } from '../proto/work.ts'
export type { WorkEvent } from '../proto/work-events.ts'
export type { Role } from './access/roles.ts'
export type { Appended, Backend, Batch, Head, Span } from './backends/backend.ts'
export { newBoardId } from './backends/format.ts'
export type { Storage } from './backends/storage.ts'
export type { Chunks, ObjectStore, PutOptions, StoredObject } from './base/object-store.ts'
export type { Room } from './base/room.ts'
export { type Blackboard, type BoardWrite, writeOne } from './board/blackboard.ts'
export { createBoard } from './board/board.ts'
export type { BoardOptions } from './board/options.ts'
export type { AgentsQuery } from './features/presence/roster.ts'
export type { TransferOptions, TransferProgress } from './features/transfer/progress.ts'
export type { VariablesQuery } from './features/variables/list.ts'
export type { WorkGroups } from './features/work/operations.ts'
export { type AppOptions, buildApp } from './http/app.ts'
export { type ServeOptions, type Server, serve } from './http/serve.ts'
export type { Entry } from './log/entry.ts'
export type { Cursor, SubscribeQuery } from './query/cursor.ts'
export type { SliceQuery } from './query/slice.ts'
export type { TraceQuery } from './query/trace.ts'
export {
  openDirectoryObjects,
  openDisk,
  openMemory,
  openMongo,
  openRedis,
  openReflection,
  openS3Objects,
  openStorage,
  type StorageOptions,
} from './storage/open.ts'
export { type AutorunOptions, type LocalRunner, withAutorun } from './wrappers/autorun.ts'
export { withOffload } from './wrappers/offload.ts'
export { type ShutdownOptions, withShutdownOnHalt } from './wrappers/shutdown-on-halt.ts'
export type { NamedToken }

// For the CLI alone, and left out of the published types.

/** @internal */
export { readExport, readExportHeader } from './features/transfer/read-export.ts'
/** @internal */
export { checkAddress } from './http/serve.ts'

/** @internal */
export { checkBoard } from './storage/check-board.ts'
/** @internal */
export { checkExport } from './storage/check-export.ts'

/** @internal The YAML parser is slow to load, so only a server that has a token file loads it. */
export async function readTokenFile(file: string): Promise<NamedToken[]> {
  return (await import('./access/token-file.ts')).readTokenFile(file)
}
