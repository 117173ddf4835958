// A message cut down to what a row or a node shows. Thousands of these take little memory, whatever was posted.

import { formatSize } from '../../display/amounts.ts'
import type { Kind } from '../../proto/message.ts'
import type { Failure } from '../../proto/work-events.ts'
import { clip } from '../format.ts'
import { inlineText, sizeOf } from '../payload/content.ts'
import { type PictureSource, pictureSourceOf } from '../payload/thumbnail.tsx'
import { kindOf, type Message, type Payload } from './json-form.ts'

export interface Summary {
  index: number
  source: string
  timeMs: number
  kind: Kind | 'unknown'
  /** Stands where a post has its tags. */
  label: string
  tags: string[]
  preview: string
  /** What is of less interest: the type and size of data that is not text, and the metadata. */
  aside: string
  tone?: 'bad' | 'warn'
  picture?: PictureSource
}

const previewChars = 240

export function summarise(message: Message): Summary {
  const { index, source, post, log, work } = message
  const kind = kindOf(message)
  const asides = [isReadable(post?.data) ? undefined : post?.data, post?.metadata]
  const label = log?.severity ?? work?.event ?? kind
  return {
    ...{ index, source, kind, label, timeMs: Date.parse(message.timeRecv), tags: post?.tags ?? [] },
    preview: clip(previewOf(message), previewChars),
    aside: asides.flatMap((payload) => (payload ? previewPayload(payload) : [])).join(' '),
    tone: /^(error|critical|failed|halt)/.test(label)
      ? 'bad'
      : /^(warning|postponed|expired)/.test(label)
        ? 'warn'
        : undefined,
    picture: post?.data && pictureSourceOf(message, post.data),
  }
}

function previewOf({ post, log, variable, work, hello, createAgent }: Message): string {
  if (post) return isReadable(post.data) ? previewPayload(post.data) : ''
  if (log) return log.message
  if (variable) return `${variable.name} ${variable.value ? `= ${previewPayload(variable.value)}` : 'deleted'}`
  if (work?.error) return `${work.group && `${work.group}: `}${describeFailure(work.error)}`
  if (work?.batch !== undefined) return `batch #${work.batch}`
  if (work) return [work.group, ...(work.jobs ?? []).slice(0, 40).map((job) => `#${job}`)].join(' ')
  const spec = (hello ?? createAgent)?.spec
  return spec ? `${spec.name}  ${spec.entrypoint}` : ''
}

function isReadable(payload?: Payload): payload is Payload {
  return payload !== undefined && ('json' in payload || 'text' in payload)
}

export function previewPayload(payload: Payload): string {
  const size = sizeOf(payload)
  return clip(
    inlineText(payload) ?? (size === undefined ? payload.link! : `${payload.type}, ${formatSize(size)}`),
    previewChars,
  )
}

export function describeFailure({ message, group, cause }: Failure): string {
  return `${group ? `${group}: ` : ''}${message}${cause ? `\nCaused by ${describeFailure(cause)}` : ''}`
}
