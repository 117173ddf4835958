// What a message says, in a few cells.
import { isUtf8 } from 'node:buffer'
import type { Message } from '../../agent-sdk/index.ts'
import { formatSize } from '../../display/amounts.ts'
import { asBuffer } from '../../proto/bytes.ts'
import type { Payload, Severity } from '../../proto/message.ts'
import { isJsonType, isTextType, linkedHash } from '../../proto/payload.ts'
import type { Cell, Column } from './table.ts'
import type { Style } from './terminal.ts'
import { describeWork } from './work.ts'

const sourceStyles: Style[] = ['green', 'blue', 'magenta', 'yellow', 'greenBright', 'blueBright', 'magentaBright']
const severityStyles: Record<Severity, Style> = {
  debug: 'dim',
  info: 'bold',
  warning: ['bold', 'yellow'],
  error: ['bold', 'red'],
  critical: ['inverse', 'red'],
}

/** For the cells of `summaryOf`: time, source, parents, and tags or kind. */
export const summaryColumns: Column[] = [{}, { share: 0.18 }, { share: 0.12 }, { share: 0.3 }]

export function summaryOf(message: Message): Cell[] {
  const { source, replyingTo, timeRecv } = message
  return [
    { text: timeRecv.toTimeString().slice(0, 8), style: 'dim' },
    { text: source, style: styleOfSource(source) },
    { text: replyingTo.length > 0 ? `← ${replyingTo.join(',')}` : '', style: 'dim' },
    ...contentsOf(message),
  ]
}

function contentsOf(message: Message): [label: Cell, contents: Cell] {
  const { post, log, work, variable } = message.raw
  if (post) {
    const tags = post.tags.map((tag) => (/[\s"[]/.test(tag) ? JSON.stringify(tag) : tag))
    return [{ text: tags.join(' '), style: 'cyan' }, previewOf(post.data ?? post.metadata)]
  }
  if (log) return [{ text: `[${log.severity}]`, style: severityStyles[log.severity] }, { text: log.message }]
  if (work) {
    const style = work.error && severityStyles[work.event === 'failed' ? 'error' : 'warning']
    return [
      { text: `[work] ${work.group}`, style: style ?? 'dim' },
      { text: describeWork(work), style: work.error ? undefined : 'dim' },
    ]
  }
  if (variable) {
    const label: Cell = { text: `[variable] ${variable.name}`, style: 'bold' }
    return [label, variable.deleted ? { text: '(deleted)', style: 'dim' } : previewOf(variable.value)]
  }
  // Any other kind shows its fields from the JSON form, so a new one needs no code here.
  const fields = (message.toJSON() as Record<string, object | undefined>)[message.kind] ?? {}
  const context = (message.raw.createAgent ?? message.raw.hello)?.spec?.context
  const brief = (name: string, value: object): object =>
    name === 'spec' && context ? { ...value, context: `<${describePayload(context)}>` } : value
  const text = Object.entries(fields).map(([name, value]) => `${name}=${JSON.stringify(brief(name, value))}`)
  return [{ text: `[${message.kind ?? 'unknown'}]`, style: 'bold' }, { text: text.join(' ') }]
}

export function previewOf(payload: Payload | undefined): Cell {
  if (!payload) return { text: '' }
  const text = textOf(payload)
  if (text === undefined) return { text: `<${describePayload(payload)}>`, style: 'dim' }
  return { text: isJsonType(payload.type) ? text.replace(/\n\s*/g, ' ').replace(/[\r\t]/g, '') : text }
}

/** The payload as text, without a closing line break, if it is text and came with the message. */
export function textOf({ type, bytes }: Payload): string | undefined {
  if (!bytes || !isTextType(type) || !isUtf8(bytes)) return undefined
  return asBuffer(bytes)
    .toString()
    .replace(/\r?\n$/, '')
}

export function describePayload({ type, bytes, link, size = bytes?.length }: Payload): string {
  const facts = [type, size === undefined ? '' : formatSize(size), linkedHash(link) ? '' : link]
  return facts.filter(Boolean).join(', ')
}

/** A source keeps its colour from one command to the next. */
export function styleOfSource(source: string): Style {
  let hash = 0
  for (const char of source) hash = (hash * 31 + char.codePointAt(0)!) % 65_521
  return sourceStyles[hash % sourceStyles.length]!
}
