// A job's replies are one commit, however many and however large they are. The SDK and the server both make them fit.
import { utf8Length } from './bytes.ts'
import { limits } from './limits.ts'
import type { Message, Payload } from './message.ts'
import { payloadsOf } from './payload.ts'

export const adviceOnReplies =
  'Write them in a batch that belongs to the job: job.batch in the SDK, or POST /v1/batches.'

/** A payload of this size gains nothing by becoming a link. */
const linkBytes = 96

/** What the replies of a job name as their parents. */
export function parentsOfReplies(job: number, inputs: readonly number[]): number[] {
  return inputs.length > 0 && inputs.length <= limits.parents ? [...inputs] : [job]
}

/** The payloads, largest first, that must go to the object store beside the large ones, for the rest to fit in `maxBytes`. */
export function payloadsToSpill(replies: Message[], maxBytes: number): Set<Payload> {
  const spilled = new Set<Payload>()
  let size = 0
  for (const reply of replies) size += mostBytesOf(reply)
  if (size <= maxBytes) return spilled
  const movable = replies.flatMap(payloadsOf).filter((payload) => inlineBytesOf(payload) > linkBytes)
  for (const payload of movable.sort((a, b) => inlineBytesOf(b) - inlineBytesOf(a))) {
    if (size <= maxBytes) break
    spilled.add(payload)
    size -= inlineBytesOf(payload) - linkBytes
  }
  return spilled
}

function inlineBytesOf({ bytes }: Payload): number {
  return bytes && bytes.length <= limits.inlineBytes ? bytes.length : 0
}

/** An estimate from above, with room for the source and the job that the board adds. */
function mostBytesOf(reply: Message): number {
  let size =
    256 + (reply.traceparent?.length ?? 0) + reply.source.length + reply.key.length + 5 * reply.replyingTo.length
  for (const tag of reply.post?.tags ?? []) size += utf8Length(tag) + 3
  for (const payload of payloadsOf(reply)) size += payload.type.length + Math.max(linkBytes, inlineBytesOf(payload))
  return size
}
