// The public exports of `slateboard/browser`, which `slateboard` has too.

export type { Dtype, NdArray } from '../npy/index.ts'
export { type AgentExit, type AgentInfo, runnerTags } from '../proto/agents.ts'
export type { Condition, From, Len, Outcome } from '../proto/bodies.ts'
export { type ErrorCode, SlateboardError } from '../proto/errors.ts'
export type { Filter } from '../proto/filter.ts'
export type { Kind, RestartPolicy, Severity, VariableType } from '../proto/message.ts'
export type { Cancellation, RunInfo, RunSettings } from '../proto/runs.ts'
export type {
  BatchInfo,
  GroupInfo,
  GroupProgress,
  IgnoredInput,
  JobControls,
  JobInfo,
  JobState,
  Progress,
  WithoutResult,
} from '../proto/work.ts'
export type { Failure, WorkEvent } from '../proto/work-events.ts'
export { type Agent, connect, type WriteOptions } from './agent.ts'
export { type ConnectOptions, transports } from './connection/options.ts'
export type { Status } from './connection/status.ts'
export type { CreateAgentOptions, HelloOptions } from './lifecycle/lifecycle.ts'
export type { WaitForOptions } from './lifecycle/presence.ts'
export type { Match } from './read/filters.ts'
export type { Message, Post, Spec } from './read/message.ts'
export type { ArrayOptions, Payload, ReadOptions } from './read/payload.ts'
export type { SliceOptions, Trace, TraceOptions } from './read/reads.ts'
export type { Schema } from './read/schema.ts'
export type { ListenOptions, Subscription } from './read/subscription.ts'
export type { ApiRequest, Endpoint, SubscribeRequest, Transport, TransportFactory } from './transports/transport.ts'
export type { Change, SetOptions, Variable, VariableInfo, Versioned, WatchOptions } from './variable.ts'
export type { AskOptions, GroupAnswer } from './work/ask.ts'
export type { GatherSpec, Handler, Job, JoinSpec, Replies, RunningJob, WorkOptions } from './work/declare.ts'
export { FatalError, JobError, RetryLater } from './work/errors.ts'
export type { Groups } from './work/groups.ts'
export type { Runs } from './work/runs.ts'
export type { SettledOptions } from './work/settled.ts'
export type { Typed } from './work/typed.ts'
export type { Worker } from './work/worker.ts'
export type { BatchOptions, Posts } from './write/batch.ts'
export type { Content } from './write/content.ts'
export type { MessageInput, Parents, PostInput, SpecInput } from './write/outgoing.ts'
