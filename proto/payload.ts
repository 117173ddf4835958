import { fromUtf8 } from './bytes.ts'
import type { AgentSpec, Message, Payload } from './message.ts'

export const mediaTypes = {
  json: 'application/json',
  text: 'text/plain; charset=utf-8',
  bytes: 'application/octet-stream',
  npy: 'application/x-npy',
  /** A JSON array of base64 strings. */
  bytesList: 'application/vnd.slateboard.bytes-list+json',
  protobuf: 'application/x-protobuf',
  problem: 'application/problem+json',
} as const

export function isJsonType(type: string): boolean {
  return /^[^;]*[/+]json\s*(;|$)/i.test(type)
}

export function isTextType(type: string): boolean {
  return /^text\/|^[^;]*[/+-](json|ndjson|jsonl|xml|yaml|toml|javascript|urlencoded)\s*(;|$)/i.test(type)
}

/** Standard or URL-safe, padded or not. Buffer.from alone would skip any character that it does not know. */
export function isBase64(text: string): boolean {
  const padding = text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0
  const digits = text.slice(0, text.length - padding)
  return !/[^\w+/-]/.test(digits) && digits.length % 4 !== 1 && (padding === 0 || text.length % 4 === 0)
}

const objectPrefix = '/v1/objects/'

export function linkTo(hash: string): string {
  return objectPrefix + hash
}

/** The SHA-256 that a link names, if it points into the board's own object store. */
export function linkedHash(link: string | undefined): string | undefined {
  if (!link?.startsWith(objectPrefix)) return undefined
  const hash = link.slice(objectPrefix.length)
  return isHash(hash) ? hash : undefined
}

/** Stands for a payload that a page has left out. No writer can send such a link. */
export function linkToPayload(index: number, field: 'data' | 'metadata'): string {
  return `/v1/messages/${index}/${field}`
}

export function isLinkToPayload(link: string | undefined): boolean {
  return link !== undefined && /^\/v1\/messages\/\d+\/(meta)?data$/.test(link)
}

export function isHash(text: string): boolean {
  return /^[0-9a-f]{64}$/.test(text)
}

export function payloadsOf(message: Message): Payload[] {
  const { post } = message
  const spec = (message.hello ?? message.createAgent)?.spec
  const payloads: Payload[] = []
  if (post?.metadata) payloads.push(post.metadata)
  if (post?.data) payloads.push(post.data)
  if (message.variable?.value) payloads.push(message.variable.value)
  if (spec?.attributes) payloads.push(spec.attributes)
  if (spec?.context) payloads.push(spec.context)
  return payloads
}

/** A copy of the message with each payload replaced. */
export function mapPayloads(message: Message, replace: (payload: Payload) => Payload): Message {
  const map = (payload?: Payload): Payload | undefined => payload && replace(payload)
  const mapSpec = (spec?: AgentSpec): AgentSpec | undefined =>
    spec && { ...spec, attributes: map(spec.attributes), context: map(spec.context) }
  const { post, hello, createAgent, variable } = message
  if (variable) return { ...message, variable: { ...variable, value: map(variable.value) } }
  if (post) return { ...message, post: { ...post, metadata: map(post.metadata), data: map(post.data) } }
  if (hello) return { ...message, hello: { ...hello, spec: mapSpec(hello.spec) } }
  if (createAgent) return { ...message, createAgent: { ...createAgent, spec: mapSpec(createAgent.spec) } }
  return message
}

/** The `name` in a post's metadata, if that is a JSON object with one. In a plan with steps, it is the input file's. */
export function nameOf({ post }: Message): string | undefined {
  const { type = '', bytes } = post?.metadata ?? {}
  if (!bytes || !isJsonType(type)) return undefined
  try {
    const name: unknown = JSON.parse(fromUtf8(bytes))?.name
    return typeof name === 'string' ? name : undefined
  } catch {
    return undefined
  }
}
