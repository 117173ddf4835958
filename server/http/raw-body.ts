// For the routes whose body is a payload as it stands.
import { isUtf8 } from 'node:buffer'
import type { IncomingMessage } from 'node:http'
import { limits } from '../../proto/limits.ts'
import type { Payload } from '../../proto/message.ts'
import { linkTo, mediaTypes } from '../../proto/payload.ts'
import { decodeText } from '../../proto/text.ts'
import { objectsOf } from '../base/object-store.ts'
import type { Blackboard } from '../board/blackboard.ts'
import { streamBody } from './body.ts'

/** curl calls every body a form unless it is told otherwise, so that type says nothing. */
export function statedType({ headers }: IncomingMessage): string | undefined {
  return headers['content-type'] === 'application/x-www-form-urlencoded' ? undefined : headers['content-type']
}

/** A small body stays inline. One that outgrows that flows on into the object store. */
export async function receivePayload(
  board: Blackboard,
  request: IncomingMessage,
  type?: string,
): Promise<Payload | undefined> {
  const chunks = streamBody(request, board.sizes.maxObjectBytes)
  const head: Buffer[] = []
  for (let size = 0; size <= limits.inlineBytes; size += head.at(-1)!.length) {
    const { done, value } = await chunks.next()
    if (done) {
      const bytes = Buffer.concat(head)
      if (bytes.length === 0 && !type) return undefined
      return { type: type ?? (isUtf8(bytes) && !bytes.includes(0) ? mediaTypes.text : mediaTypes.bytes), bytes }
    }
    head.push(value)
  }
  async function* whole(): AsyncGenerator<Buffer> {
    yield* head
    yield* chunks
  }
  try {
    const { hash, size } = await objectsOf(board).put(whole())
    return { type: type ?? mediaTypes.bytes, link: linkTo(hash), size }
  } finally {
    await chunks.return(undefined)
  }
}

export const keyHeader = { 'Idempotency-Key': 'A second write with the same source and key adds nothing.' }

/** Node reads a header a byte to a character. */
export function idempotencyKeyOf({ headers }: IncomingMessage): string {
  return decodeText(Buffer.from(String(headers['idempotency-key'] ?? ''), 'latin1'), 'Idempotency-Key')
}
