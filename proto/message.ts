// Messages as slateboard.proto defines them. As there, an absent string is empty.
import type { JobName, Report, Work } from './work-events.ts'

export interface Message {
  index?: number
  timeRecv?: number
  depth?: number
  job?: JobName
  run?: number
  report?: Report
  by?: string
  source: string
  timeSent?: number
  key: string
  replyingTo: number[]
  traceparent?: string
  post?: Post
  log?: Log
  hello?: { spec?: AgentSpec; isRunner?: boolean; knowsRuns?: boolean }
  goodbye?: Empty
  ping?: Empty
  halt?: Empty
  haltAndCatchFire?: Empty
  createAgent?: { spec?: AgentSpec; runner: string; requestedRunner?: string }
  stopAgent?: Empty
  variable?: Variable
  work?: Work
}

/** A message that is on the board. */
export interface StoredMessage extends Message {
  index: number
  timeRecv: number
  depth: number
}

type Empty = Record<string, never>

interface Post {
  tags: string[]
  metadata?: Payload
  data?: Payload
  ttlMs?: number
  priority?: number
  delayMs?: number
}

/** Has either `bytes` or `link`. */
export interface Payload {
  type: string
  bytes?: Uint8Array
  link?: string
  size?: number
}

export const severities = ['debug', 'info', 'warning', 'error', 'critical'] as const
export type Severity = (typeof severities)[number]

export interface Log {
  severity: Severity
  message: string
}

export const restartPolicies = ['never', 'on-failure', 'always'] as const
export type RestartPolicy = (typeof restartPolicies)[number]

export interface AgentSpec {
  name: string
  entrypoint: string
  attributes?: Payload
  context?: Payload
  takes?: string[]
  gives?: string[]
  restart?: RestartPolicy
  version?: string
}

export const variableTypes = [
  'integer',
  'number',
  'string',
  'bytes',
  'integer[]',
  'number[]',
  'string[]',
  'bytes[]',
  'array',
  'json',
] as const
export type VariableType = (typeof variableTypes)[number]

export interface Variable {
  name: string
  /** Empty if the variable takes any value. */
  type: VariableType | ''
  value?: Payload
  deleted?: boolean
}

export const kinds = [
  'post',
  'log',
  'hello',
  'goodbye',
  'ping',
  'halt',
  'haltAndCatchFire',
  'createAgent',
  'stopAgent',
  'variable',
  'work',
] as const
export type Kind = (typeof kinds)[number]

export function kindOf(message: Message): Kind {
  return message.post ? 'post' : kinds.find((kind) => message[kind])!
}

/** A message from nobody, replying to nothing, but for what `fields` says. */
export function newMessage(fields: Partial<Message>): Message {
  return { source: '', key: '', replyingTo: [], ...fields }
}
