// The messages of smcore 0.2, which are ProtoJSON. Its client raises on any field or kind that is not named here.
import { Readable } from 'node:stream'
import { z } from 'zod'
import { asBuffer } from '../../../proto/bytes.ts'
import { base64Input, timeInput, wholeNumber } from '../../../proto/json/input.ts'
import {
  type AgentSpec,
  kindOf,
  type Message,
  newMessage,
  type Payload,
  type Severity,
  type StoredMessage,
  severities,
} from '../../../proto/message.ts'
import { linkedHash, mediaTypes } from '../../../proto/payload.ts'
import { objectsOf } from '../../base/object-store.ts'
import type { Blackboard } from '../../board/blackboard.ts'
import type { Links, PayloadField } from './links.ts'

const severityNames = ['Debug', 'Info', 'Warning', 'Error', 'Critical'] as const
const emptyKinds = ['ping', 'goodbye', 'halt', 'haltAndCatchFire'] as const

const empty = z.strictObject({}).optional()
const digits = z.string().regex(/^\d{1,15}$/)
const integer = z.union([wholeNumber, digits], 'expected a whole number, or its digits as a string')

const payloadForm = z
  .strictObject({ data: base64Input.optional(), link: z.string().optional() })
  .refine(({ data, link }) => data === undefined || link === undefined, 'has both data and link')

const specForm = z.strictObject({
  name: z.string().default(''),
  entrypoint: z.string().default(''),
  attributes: base64Input.optional(),
  context: base64Input.optional(),
})

export const messageForm = z
  .strictObject({
    id: z.union([z.string(), wholeNumber]).optional().describe('Not kept.'),
    index: integer.optional().describe('The board sets it.'),
    source: z.string().default(''),
    timeSent: timeInput.optional(),
    timeRecv: timeInput.optional().describe('The board sets it.'),
    replyingTo: z.array(integer).default([]),
    post: z
      .strictObject({
        tags: z.array(z.string()).default([]),
        metadata: payloadForm.optional(),
        data: payloadForm.optional(),
      })
      .optional(),
    log: z
      .strictObject({ severity: z.enum(severityNames).default('Debug'), message: z.string().default('') })
      .optional(),
    hello: z.strictObject({ spec: specForm.optional() }).optional(),
    createAgent: z.strictObject({ spec: specForm, runner: z.string().default('') }).optional(),
    ping: empty,
    goodbye: empty,
    halt: empty,
    haltAndCatchFire: empty,
  })
  .meta({ id: 'SmcoreMessage' })

export async function parseMessage(form: z.infer<typeof messageForm>, links: Links): Promise<Message> {
  const { source, timeSent, replyingTo, post, log, hello, createAgent } = form
  const payloadOf = async ({ data, link }: z.infer<typeof payloadForm> = {}): Promise<Payload | undefined> =>
    link ? links.payloadAt(link) : inline(data)
  const message = newMessage({ source, timeSent, replyingTo: replyingTo.map(Number) })
  if (post)
    message.post = { tags: post.tags, metadata: await payloadOf(post.metadata), data: await payloadOf(post.data) }
  if (log) message.log = { severity: log.severity.toLowerCase() as Severity, message: log.message }
  if (hello) message.hello = { spec: hello.spec && parseSpec(hello.spec) }
  if (createAgent) message.createAgent = { spec: parseSpec(createAgent.spec), runner: createAgent.runner }
  for (const kind of emptyKinds) if (form[kind]) message[kind] = {}
  return message
}

function parseSpec({ name, entrypoint, attributes, context }: z.infer<typeof specForm>): AgentSpec {
  return { name, entrypoint, attributes: inline(attributes), context: inline(context) }
}

function inline(base64: string | undefined): Payload | undefined {
  return base64 === undefined ? undefined : { type: mediaTypes.bytes, bytes: Buffer.from(base64, 'base64') }
}

/** The JSON text, in pieces: a spec has no place for a link, so its payloads are streamed into it whatever their size. */
export async function* printMessage(message: StoredMessage, links: Links, board: Blackboard): AsyncGenerator<string> {
  const { index, source, timeSent, timeRecv, replyingTo } = message
  const times = { timeSent: timeSent === undefined ? undefined : new Date(timeSent), timeRecv: new Date(timeRecv) }
  const text = JSON.stringify({ index, source, ...times, replyingTo, ...kindForm(message, links) })
  const spec = (message.hello ?? message.createAgent)?.spec
  if (!spec) return yield text

  // The spec is the last field of the last field.
  const closing = '}}}'
  yield text.slice(0, -closing.length)
  for (const field of ['attributes', 'context'] as const) {
    const { bytes, link, size = 0 } = spec[field] ?? {}
    const hash = linkedHash(link)
    const chunks = bytes ? [bytes] : hash && objectsOf(board).get(hash, 0, size)
    if (!chunks) continue
    yield `,"${field}":"`
    yield* Readable.from(chunks, { objectMode: false }).setEncoding('base64')
    yield '"'
  }
  yield closing
}

function kindForm(message: StoredMessage, links: Links): object {
  const { index, post, log, hello, createAgent } = message
  const specOf = (spec?: AgentSpec): object | undefined => spec && { name: spec.name, entrypoint: spec.entrypoint }
  function payloadOf(field: PayloadField): object {
    const payload = post?.[field]
    if (!payload) return {}
    return payload.bytes
      ? { data: asBuffer(payload.bytes).toString('base64') }
      : { link: links.urlOf(payload, index, field) }
  }
  if (post) return { post: { tags: post.tags, metadata: payloadOf('metadata'), data: payloadOf('data') } }
  if (log) return { log: { severity: severityNames[severities.indexOf(log.severity)], message: log.message } }
  if (hello) return { hello: { spec: specOf(hello.spec) } }
  if (createAgent) return { createAgent: { runner: createAgent.runner, spec: specOf(createAgent.spec) } }
  return { [emptyKinds.find((kind) => kind === kindOf(message)) ?? 'ping']: {} }
}
