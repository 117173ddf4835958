import { hash } from 'node:crypto'
import { codecs } from '../../proto/codec.ts'
import { invalid, quote, SlateboardError } from '../../proto/errors.ts'
import type { Message } from '../../proto/message.ts'
import { linkTo, mapPayloads } from '../../proto/payload.ts'
import type { Draft } from '../log/draft.ts'
import { lookupKey } from '../log/lookup-keys.ts'

/** Messages in the log, by their idempotency lookup key. */
export type Keyed = Map<string, { index: number; digest: string }>

/** Finds the messages in the log that have the source and key of one of these. */
export async function findKeyed({ log }: Draft, messages: Message[]): Promise<Keyed> {
  const keys = messages.filter(({ key }) => key).map(lookupKey.idempotency)
  const keyed: Keyed = new Map()
  if (keys.length === 0) return keyed
  for await (const entries of log.readAll(await log.findAll(keys, { start: log.first, end: log.len }))) {
    for (const { index, message } of entries)
      keyed.set(lookupKey.idempotency(message), { index, digest: digestOf(message) })
  }
  return keyed
}

/** For each message, the index that it was given before, if it was. Nothing at all when none has a key. */
export function findRepeats(draft: Draft, messages: Message[], keyed: Keyed): (number | undefined)[] | undefined {
  if (!messages.some(({ key }) => key)) return undefined
  const seen = new Set<string>()
  return messages.map((message) => {
    if (!message.key) return undefined
    const key = lookupKey.idempotency(message)
    if (seen.has(key)) throw invalid(`The key ${quote(message.key)} is on two messages of this write.`)
    seen.add(key)
    const first = keyed.get(key) ?? findInDraft(draft, key)
    if (first && first.digest !== digestOf(message)) {
      const detail = `The key ${quote(message.key)} belongs to message ${first.index}, which has other contents. Use a new key.`
      throw new SlateboardError('key_conflict', detail)
    }
    return first?.index
  })
}

function findInDraft(draft: Draft, key: string): { index: number; digest: string } | undefined {
  const index = draft.keys.get(key)?.[0]
  return index === undefined ? undefined : { index, digest: digestOf(draft.messages[index - draft.first]!) }
}

/** Stands for what the writer said, whenever it was sent, in whatever order of tags, and wherever its payloads are. */
function digestOf(message: Message): string {
  const said = mapPayloads(message, ({ type, bytes, link }) => ({ type, link: link ?? linkTo(hash('sha256', bytes!)) }))
  const request = said.createAgent
  return hash(
    'sha256',
    codecs.message.encode({
      ...said,
      index: undefined,
      timeRecv: undefined,
      depth: undefined,
      run: undefined,
      job: undefined,
      report: undefined,
      by: undefined,
      timeSent: undefined,
      traceparent: undefined,
      variable: said.variable && { ...said.variable, type: '' },
      createAgent: request && { spec: request.spec, runner: request.requestedRunner ?? request.runner },
      replyingTo: said.replyingTo.toSorted((a, b) => a - b),
      post: said.post && { ...said.post, tags: said.post.tags.toSorted() },
    }),
  )
}
