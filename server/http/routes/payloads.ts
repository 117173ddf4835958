import { hash } from 'node:crypto'
import { z } from 'zod'
import { asBuffer } from '../../../proto/bytes.ts'
import { quote, SlateboardError } from '../../../proto/errors.ts'
import { wholeNumber } from '../../../proto/json/input.ts'
import type { Payload } from '../../../proto/message.ts'
import { isHash, linkedHash, linkTo, mediaTypes } from '../../../proto/payload.ts'
import { noSuchObject, objectsOf } from '../../base/object-store.ts'
import type { Blackboard } from '../../board/blackboard.ts'
import { plainAnswer } from '../answers.ts'
import { streamBody } from '../body.ts'
import { indexParams } from '../parameters.ts'
import { defineHttpRoute } from '../route.ts'
import { type Bytes, bytesAnswer, sendBytes } from '../send-bytes.ts'

export const objectParams = z.strictObject({
  sha256: z.string().refine(isHash, 'must be 64 lower-case hexadecimal digits'),
})

export const payloadRoutes = [
  ...(['data', 'metadata'] as const).map((field) =>
    defineHttpRoute({
      method: 'GET',
      path: `/v1/messages/:index/${field}`,
      summary: `The raw bytes of a post's ${field}`,
      access: 'read',
      tokenInUrl: true,
      params: indexParams,
      ...bytesAnswer,
      async handle(call) {
        const { index, message } = await call.board.read(call.params.index)
        const payload = message.post?.[field]
        if (!payload) throw new SlateboardError('not_found', `Message ${index} has no ${field}.`)
        sendBytes(call, await bytesOf(call.board, payload))
      },
    }),
  ),

  defineHttpRoute({
    method: 'POST',
    path: '/v1/objects',
    summary: 'Store the raw body as an object, for a payload to link to',
    access: 'write',
    query: z.strictObject({
      job: wholeNumber
        .optional()
        .describe('The job whose result it is part of. A board that is nearly full still takes it.'),
    }),
    statuses: [201],
    answer: plainAnswer(z.object({ link: z.string(), size: wholeNumber })),
    async handle({ board, query, request, reply }) {
      const chunks = streamBody(request.raw, board.sizes.maxObjectBytes)
      const { hash, size } = await objectsOf(board).put(chunks, { forJob: query.job !== undefined })
      reply.code(201)
      return { link: linkTo(hash), size }
    },
  }),

  defineHttpRoute({
    method: 'GET',
    path: '/v1/objects/:sha256',
    summary: "An object's bytes",
    access: 'read',
    tokenInUrl: true,
    params: objectParams,
    ...bytesAnswer,
    async handle(call) {
      sendBytes(call, await bytesOf(call.board, { type: mediaTypes.bytes, link: linkTo(call.params.sha256) }))
    },
  }),
]

export async function bytesOf(board: Blackboard, { type, bytes, link }: Payload): Promise<Bytes> {
  if (bytes) {
    const read = (start: number, end: number): Buffer => asBuffer(bytes).subarray(start, end)
    return { type, size: bytes.length, sha256: hash('sha256', bytes), read }
  }
  const sha256 = linkedHash(link)
  if (!sha256) {
    throw new SlateboardError('external_link', `The payload is at ${quote(link!)}, and the board follows no such link.`)
  }
  const objects = objectsOf(board)
  const object = await objects.stat(sha256)
  if (!object) throw noSuchObject(sha256)
  return { type, size: object.size, sha256, read: (start, end) => objects.get(sha256, start, end) }
}
