// What users write, and how it becomes a message.
import { invalid } from '../../proto/errors.ts'
import type { AgentSpec, RestartPolicy, Severity, Message as WireMessage } from '../../proto/message.ts'
import { checkFields } from '../../proto/names.ts'
import { type Content, payloadOf } from './content.ts'

/** A message, its index, or an array of them. */
export type Parents = Parent | readonly Parent[]
export type Parent = number | { readonly index: number }

interface Envelope {
  /** The default is the agent's name. */
  source?: string
  /** A second write with the same source and key adds nothing, and gives the first one's index. */
  key?: string
  replyingTo?: Parents
  /** The default is now. */
  timeSent?: Date
  /** W3C Trace Context. A post's default is the active span of OpenTelemetry, and else its parents'. */
  traceparent?: string
}

interface PostFields {
  tags?: readonly string[]
  data?: Content
  /** The media type of `data`. The default follows from what `data` is. */
  type?: string
  metadata?: Content
  /** No job starts on the post once this much time has passed. */
  ttlMs?: number
  /** No job starts on the post until this much time has passed. */
  delayMs?: number
  /** An integer. Higher jobs go first. The default is that of its run's first message, or 0. */
  priority?: number
}

export interface PostInput extends PostFields, Envelope {}

export interface SpecInput {
  name?: string
  entrypoint?: string
  attributes?: Content
  /** A tar archive, as `packContext` makes one. */
  context?: Content
  takes?: readonly string[]
  gives?: readonly string[]
  restart?: RestartPolicy
  /** Takes the place of the entrypoint and of `gives` in the version that the runner works out. */
  version?: string
}

/** Has exactly one kind. */
export interface MessageInput extends Envelope {
  post?: PostFields
  log?: { severity?: Severity; message: string }
  hello?: { spec?: SpecInput; isRunner?: boolean; knowsRuns?: boolean }
  goodbye?: object
  ping?: object
  halt?: object
  haltAndCatchFire?: object
  createAgent?: { spec: SpecInput; runner?: string }
  stopAgent?: object
}

const envelopeFields = ['source', 'key', 'replyingTo', 'timeSent', 'traceparent']
const postFields = ['tags', 'data', 'type', 'metadata', 'ttlMs', 'delayMs', 'priority']
const emptyKinds = ['goodbye', 'ping', 'halt', 'haltAndCatchFire', 'stopAgent'] as const
const postInputFields = [...postFields, ...envelopeFields]
const messageFields = [...envelopeFields, 'post', 'log', 'hello', 'createAgent', ...emptyKinds]

/** `parents` come before any that the post names itself. */
export function outgoingPost(input: PostInput, name: string, parents: number[] = []): WireMessage {
  checkFields(input, postInputFields, 'a post')
  const message = envelopeOf(input, name)
  if (parents.length > 0) message.replyingTo = [...parents, ...message.replyingTo]
  message.post = postOf(input)
  return message
}

export function outgoingMessage(input: MessageInput, name: string): WireMessage {
  checkFields(input, messageFields, 'a message')
  const { post, log, hello, createAgent } = input
  const message = envelopeOf(input, name)
  if (post) {
    checkFields(post, postFields, 'post')
    message.post = postOf(post)
  }
  if (log) {
    checkFields(log, ['severity', 'message'], 'log')
    message.log = { severity: log.severity ?? 'info', message: log.message }
  }
  if (hello) {
    checkFields(hello, ['spec', 'isRunner', 'knowsRuns'], 'hello')
    message.hello = {
      spec: hello.spec && specOf(hello.spec),
      isRunner: hello.isRunner,
      knowsRuns: hello.knowsRuns || undefined,
    }
  }
  if (createAgent) {
    checkFields(createAgent, ['spec', 'runner'], 'createAgent')
    message.createAgent = { spec: specOf(createAgent.spec), runner: createAgent.runner ?? '' }
  }
  for (const kind of emptyKinds) if (input[kind]) message[kind] = {}
  return message
}

export function indexesOf(parents: Parents): number[] {
  return (Array.isArray(parents) ? parents : [parents]).map(indexOf)
}

export function indexOf(parent: Parent): number {
  const index = typeof parent === 'object' ? parent?.index : parent
  if (!Number.isSafeInteger(index)) throw invalid(`Expected a message or its index, not ${String(parent)}.`)
  return index
}

function envelopeOf({ source, key = '', replyingTo = [], timeSent, traceparent }: Envelope, name: string): WireMessage {
  const time = timeSent === undefined ? Date.now() : new Date(timeSent).getTime()
  return { source: source ?? name, key, replyingTo: indexesOf(replyingTo), timeSent: time, traceparent }
}

function postOf({ tags = [], data, type, metadata, ttlMs, delayMs, priority }: PostFields): WireMessage['post'] {
  return {
    tags: tags as string[],
    metadata: payloadOf(metadata),
    data: payloadOf(data, type),
    ttlMs,
    delayMs,
    priority,
  }
}

function specOf(spec: SpecInput): AgentSpec {
  checkFields(spec, ['name', 'entrypoint', 'attributes', 'context', 'takes', 'gives', 'restart', 'version'], 'spec')
  const { name = '', entrypoint = '', attributes, context, restart, version } = spec
  const tags = { takes: spec.takes as string[], gives: spec.gives as string[] }
  return { name, entrypoint, attributes: payloadOf(attributes), context: payloadOf(context), ...tags, restart, version }
}
