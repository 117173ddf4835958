// An entry of the cache is a `done` message that is filed under its job's key. So the cache is the log itself: all
// servers share it, an export has it, and retention bounds it.
import { codecs } from '../../../proto/codec.ts'
import { checkLimit, limits } from '../../../proto/limits.ts'
import { type Message, newMessage } from '../../../proto/message.ts'
import { depthOf, inheritedTraceparent, type OldStamps, type ParentRules } from '../../log/depth.ts'
import type { Draft } from '../../log/draft.ts'
import type { Entry } from '../../log/entry.ts'
import type { Log } from '../../log/log.ts'
import { lookupKey } from '../../log/lookup-keys.ts'
import type { Group } from './group.ts'
import { addWork, planFor } from './plan.ts'

export interface CacheEntry {
  key: string
  /** The id of the job that did the work, and the source of its claim. */
  cachedFrom: number
  source: string
  replies: Entry[]
  /** Once retention has taken this message, the entry's objects may go too. */
  oldest: number
}

/** The index of the newest entry under the key. */
export async function findEntry(log: Log, key: string): Promise<number | undefined> {
  return (await log.backend.find([lookupKey.cache(key)], { start: log.first, end: log.len, descending: true }, 1))[0]
}

/** Gives nothing if retention has taken part of it. */
export async function readEntry(log: Log, index: number): Promise<CacheEntry | undefined> {
  if (index < log.first) return undefined
  const { work, source } = (await log.entry(index)).message
  const { keys, replies: indexes, cachedFrom = work!.jobs[0]! } = work!.cache!
  const oldest = indexes.reduce((least, reply) => Math.min(least, reply), index)
  if (oldest < log.first) return undefined
  const replies: Entry[] = []
  for await (const entries of log.readAll(indexes)) replies.push(...entries)
  return { key: keys[0]!, cachedFrom, source, replies, oldest }
}

export interface Copying {
  group: Group
  job: number
  parents: number[]
  /** Those of the claimer. */
  source: string
  version: string
  stamps: OldStamps
  rules: ParentRules
}

/** Completes a waiting job with copies of the entry's replies, or throws having added nothing. */
export function addCopies(draft: Draft, entry: CacheEntry, copying: Copying): void {
  const { group, job: id, parents: replyingTo, source, version } = copying
  const { key, cachedFrom } = entry
  const depth = entry.replies.length > 0 ? depthOf(draft, { replyingTo }, copying.stamps, copying.rules) : 0
  const job = { group: group.ownName, id, version, cachedFrom }
  const traceparent = inheritedTraceparent(draft, { replyingTo }, copying.stamps)
  const copies = entry.replies.map(({ message }): Message => {
    // A reply that named a source of its own keeps it.
    return newMessage({
      source: message.source === entry.source ? source : message.source,
      replyingTo,
      job,
      traceparent,
      post: message.post,
    })
  })
  const bodies = copies.map(codecs.message.encode)
  checkLimit(
    bodies.reduce((sum, { length }) => sum + length, 0),
    limits.commitBytes,
    'bytes in one commit',
  )
  const run = group.runOf(id)
  const replies = copies.map((copy, i) => draft.add({ ...copy, run }, bodies[i]!, depth))
  planFor(draft, group.name).steps.set(id, { event: 'done', replies })
  addWork(
    draft,
    { group: group.name, event: 'done', jobs: [id], cache: { keys: [key], replies, cachedFrom } },
    { source },
  )
}
