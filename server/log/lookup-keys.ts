// The keys under which a backend files each message. They are stored, so their spelling is part of the format.
import { hash } from 'node:crypto'
import { memoize } from '../../proto/memoize.ts'
import { kindOf, type Message } from '../../proto/message.ts'
import { linkedHash, payloadsOf } from '../../proto/payload.ts'

/** Long names are hashed, which bounds the room that a commit's keys take. */
function named(prefix: string, name: string): string {
  return name.length <= 48 ? prefix + name : `#${hash('sha256', prefix + name, 'base64url')}`
}

export const lookupKey = {
  kind: memoize((kind) => `k${kind}`),
  source: memoize((source) => named('s', source)),
  tag: memoize((tag) => named('t', tag)),
  parent: (index: number): string => `p${index}`,
  idempotency: ({ source, key }: Message): string => named('i', `${source.length}:${source}${key}`),
  variable: (name: string): string => named('v', name),
  claim: (index: number): string => `c${index}`,
  cache: (key: string): string => named('h', key),
  run: (id: number): string => `r${id}`,
  object: (sha256: string): string => `o${sha256}`,
}

/** Files the message under each of its keys. */
export function addLookupKeys(keys: Map<string, number[]>, message: Message, index: number): void {
  file(keys, lookupKey.kind(kindOf(message)), index)
  file(keys, lookupKey.source(message.source), index)
  if (message.key) file(keys, lookupKey.idempotency(message), index)
  for (const parent of message.replyingTo) file(keys, lookupKey.parent(parent), index)
  if (message.post) for (const tag of message.post.tags) file(keys, lookupKey.tag(tag), index)
  if (message.run !== undefined) file(keys, lookupKey.run(message.run), index)
  if (message.variable) file(keys, lookupKey.variable(message.variable.name), index)
  if (message.work?.claim !== undefined) file(keys, lookupKey.claim(message.work.claim), index)
  if (message.work?.cache && message.work.event === 'done')
    file(keys, lookupKey.cache(message.work.cache.keys[0] ?? ''), index)
  for (const { link } of payloadsOf(message)) {
    const sha256 = linkedHash(link)
    if (sha256) file(keys, lookupKey.object(sha256), index)
  }
}

function file(keys: Map<string, number[]>, key: string, index: number): void {
  const indexes = keys.get(key)
  if (!indexes) keys.set(key, [index])
  else if (indexes[indexes.length - 1] !== index) indexes.push(index)
}
