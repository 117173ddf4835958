// Messages as the HTTP API gives them.
import { type Kind, kinds, type Log } from '../../proto/message.ts'
import type { GroupDefinition } from '../../proto/work.ts'
import type { JobName, Work } from '../../proto/work-events.ts'

export interface Message extends Partial<Record<Kind, object>> {
  index: number
  source: string
  timeRecv: string
  timeSent?: string
  key?: string
  replyingTo: number[]
  depth: number
  run?: number
  job?: JobName
  post?: { tags: string[]; metadata?: Payload; data?: Payload; ttlMs?: number }
  log?: Log
  hello?: { spec?: Spec }
  createAgent?: { spec: Spec; runner: string }
  variable?: { name: string; type?: string; value?: Payload; deleted?: boolean }
  work?: Omit<Work, 'jobs' | 'definition'> & { jobs?: number[]; definition?: GroupDefinition }
}

/** Has one of `json`, `text`, `base64` and `link`. */
export interface Payload {
  type: string
  json?: unknown
  text?: string
  base64?: string
  link?: string
  size?: number
}

interface Spec {
  name: string
  entrypoint: string
}

export interface Page {
  messages: Message[]
  more: boolean
  next: number
}

export function kindOf(message: Message): Kind | 'unknown' {
  return kinds.find((kind) => message[kind]) ?? 'unknown'
}

/** Keeps a number that a double would round as it was written, in browsers that can. */
export function parseJson(text: string): unknown {
  const { rawJSON } = JSON as { rawJSON?(text: string): unknown }
  if (!rawJSON || !/[\d.]{16}|\de[+-]?\d{3}/i.test(text)) return JSON.parse(text)
  return JSON.parse(text, (_, value, { source }: { source?: string } = {}) =>
    typeof value === 'number' && source && source !== String(value) ? rawJSON(source) : value,
  )
}
