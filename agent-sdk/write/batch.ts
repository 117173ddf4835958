// Writes a batch: its first post, the rest with many under way at once, and then the request that closes it.

import { defaultBatchLeaseMs } from '../../proto/batches.ts'
import { copyOf } from '../../proto/bytes.ts'
import { hasCode, invalid, messageOf } from '../../proto/errors.ts'
import { KiB, limits, MiB } from '../../proto/limits.ts'
import type { Message } from '../../proto/message.ts'
import { checkFields } from '../../proto/names.ts'
import { payloadsOf } from '../../proto/payload.ts'
import type { Completion } from '../../proto/work.ts'
import type { Connection } from '../connection/connection.ts'
import { jsonBody } from '../connection/paths.ts'
import { nextTurn, unref } from '../platform.ts'
import { outgoingPost, type PostInput } from './outgoing.ts'
import { needsUpload } from './uploads.ts'
import type { Writer } from './writer.ts'

export type Posts = Iterable<PostInput> | AsyncIterable<PostInput>

export interface BatchOptions {
  /** How long after its writer's death the batch fails. The default is 30,000. */
  leaseMs?: number
}

/** What may be under way at once: this much, or a thousand small posts, or sixteen uploads with their open files. */
const window = { bytes: 16 * MiB, postBytes: 16 * KiB, uploadBytes: MiB }

/** Resolves to the index of the first post. With `job`, the batch belongs to that attempt. */
export async function writeBatch(
  connection: Connection,
  writer: Writer,
  { first, posts, options, job }: { first: PostInput; posts: Posts; options: BatchOptions; job?: Completion },
): Promise<number> {
  checkFields(options, ['leaseMs'], 'the options of batch')
  if (!(posts instanceof Object && (Symbol.iterator in posts || Symbol.asyncIterator in posts))) {
    throw invalid('A batch takes its first post, and then the rest as an array or another iterable.')
  }
  const { leaseMs = defaultBatchLeaseMs } = options
  const source = connection.settings.name
  const id = (await writer.write({ messages: [outgoingPost(first, source)], opens: { leaseMs, job } }))[0]!
  const sendAction = (action: string, body: object, retryMs?: number): Promise<unknown> =>
    connection.request({ method: 'POST', path: `/v1/batches/${id}/${action}`, body: jsonBody(body) }, retryMs)

  const renewals = unref(setInterval(() => sendAction('renew', {}, 0).catch(() => {}), leaseMs / 4))
  try {
    await writePosts(connection, writer, id, posts)
    await sendAction('close', { source })
    return id
  } catch (error) {
    // If this request is lost, the board fails the batch when its lease runs out.
    const isKnown = hasCode(error, 'batch_failed', 'batch_closed')
    if (!isKnown) await sendAction('fail', { source, reason: messageOf(error).toWellFormed() }, 0).catch(() => {})
    throw error
  } finally {
    clearInterval(renewals)
  }
}

async function writePosts({ settings }: Connection, writer: Writer, batch: number, posts: Posts): Promise<void> {
  const room = Math.min(window.bytes, settings.maxPendingBytes / 2)
  const errors: unknown[] = []
  let underWay = 0
  let onOutcome: (() => void) | undefined
  async function drainTo(most: number): Promise<void> {
    while (underWay > most && errors.length === 0) await new Promise<void>((resolve) => (onOutcome = resolve))
    if (errors.length > 0) throw errors[0]
  }

  let turnAt = performance.now()
  for await (const post of posts) {
    const message = outgoingPost(post, settings.name)
    const cost = costOf(message)
    // The iterable cannot await this write, and may fill the same buffer again for the next.
    for (const payload of payloadsOf(message)) {
      if (payload.bytes && payload.bytes.length > limits.inlineBytes) payload.bytes = copyOf(payload.bytes)
    }
    underWay += cost
    void writer
      .write({ messages: [message], batch })
      .catch((error: unknown) => errors.push(error))
      .then(() => {
        underWay -= cost
        onOutcome?.()
      })
    if (underWay > room || errors.length > 0) await drainTo(room * 0.75)
    // An iterable that computes its posts never waits, and would leave no turn to the writes and the renewals.
    if (performance.now() - turnAt < 20) continue
    await nextTurn()
    turnAt = performance.now()
  }
  await drainTo(0)
}

function costOf(message: Message): number {
  const payloads = payloadsOf(message)
  const bytes = payloads.reduce((sum, payload) => sum + (payload.bytes?.length ?? 0), 0)
  return Math.max(bytes, payloads.some(needsUpload) ? window.uploadBytes : window.postBytes)
}
