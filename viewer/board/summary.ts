// A message cut down to what a row or a node shows. Thousands of these take little memory, whatever was posted.

import type { Message, Payload } from '../../agent-sdk/portable.ts'
import { formatSize } from '../../display/amounts.ts'
import { describeFailure } from '../../display/jobs.ts'
import type { Kind } from '../../proto/message.ts'
import { nameOf } from '../../proto/payload.ts'
import { clip } from '../format.ts'
import { inlineText } from '../payload/content.ts'
import { type PictureSource, pictureSourceOf } from '../payload/thumbnail.tsx'

export interface Summary {
  index: number
  source: string
  timeMs: number
  kind: Kind
  /** Stands where a post has its tags. */
  label: string
  tags: string[]
  name?: string
  preview: string
  /** What is of less interest: the type and size of data that is not text, and the metadata. */
  aside: string
  tone?: 'bad' | 'warn'
  picture?: PictureSource
}

const previewChars = 240

export function summarise(message: Message): Summary {
  const { index, source, kind, tags, data, metadata, log, work } = message
  const asides = inlineText(data) === undefined ? [data, metadata] : [metadata]
  const label = log?.severity ?? work?.event ?? kind ?? 'unknown'
  return {
    ...{ index, source, kind, label, timeMs: message.raw.timeRecv, tags, name: nameOf(message.raw) },
    preview: clip(previewOf(message), previewChars),
    aside: asides.flatMap((payload) => (payload.exists ? previewPayload(payload) : [])).join(' '),
    tone: /^(error|critical|failed|halt)/.test(label)
      ? 'bad'
      : /^(warning|postponed|expired)/.test(label)
        ? 'warn'
        : undefined,
    picture: pictureSourceOf(message),
  }
}

function previewOf({ post, log, variable, work, hello, createAgent }: Message): string {
  if (post) return inlineText(post.data) ?? ''
  if (log) return log.message
  if (variable) return `${variable.name} ${variable.value.exists ? `= ${previewPayload(variable.value)}` : 'deleted'}`
  if (work?.error) return `${work.group && `${work.group}: `}${describeFailure(work.error)}`
  if (work?.batch !== undefined) return `batch #${work.batch}`
  if (work) return [work.group, ...work.jobs.slice(0, 40).map((job) => `#${job}`)].join(' ')
  const spec = (hello ?? createAgent)?.spec
  return spec ? `${spec.name}  ${spec.entrypoint}` : ''
}

export function previewPayload(payload: Payload): string {
  const { size } = payload
  return clip(
    inlineText(payload) ?? (size === undefined ? payload.link! : `${payload.type}, ${formatSize(size)}`),
    previewChars,
  )
}
