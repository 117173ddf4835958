import { z } from 'zod'
import type { Outcome, Write } from '../../../proto/bodies.ts'
import { checkMessage } from '../../../proto/check.ts'
import { codecs } from '../../../proto/codec.ts'
import { messageInput, wholeNumber, writeInput, writeRequestInput } from '../../../proto/json/input.ts'
import { newMessage } from '../../../proto/message.ts'
import { writeOne } from '../../board/blackboard.ts'
import { outcomesAnswer, writtenAnswer } from '../answers.ts'
import { idempotencyKeyOf, keyHeader, receivePayload, statedType } from '../raw-body.ts'
import { type Call, defineHttpRoute, defineRoute } from '../route.ts'

type AnyWrite = Write & { single?: boolean }

const singleInput = messageInput.transform((message): AnyWrite => ({ messages: [message], single: true }))

export const writeRoutes = [
  defineRoute({
    method: 'POST',
    path: '/v1/messages',
    summary: 'Write one message, or several that land together or not at all',
    access: 'write',
    body: {
      json: z.union([singleInput, writeInput]),
      choose: (value) =>
        value instanceof Object && ('messages' in value || 'unless' in value) ? writeInput : singleInput,
      protobuf: codecs.write,
    },
    statuses: [200, 201],
    answer: writtenAnswer,
    handle: (call) => answerWrite(call, call.body),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/writes',
    summary: 'Make several writes, in order, that succeed or fail each on their own',
    access: 'write',
    mixesWrites: true,
    body: { json: writeRequestInput, protobuf: codecs.writeRequest },
    answer: outcomesAnswer,
    handle: async ({ board, body }) => ({ outcomes: await board.write(body) }),
  }),

  defineHttpRoute({
    method: 'POST',
    path: '/v1/posts',
    summary: "Write the raw body as a post's data",
    access: 'write',
    query: z.strictObject({
      tag: z.array(z.string()).default([]),
      replyingTo: z.array(wholeNumber).default([]),
      source: z.string().default(''),
      ttlMs: wholeNumber.optional(),
      priority: z.int().optional(),
      delayMs: wholeNumber.optional(),
      batch: wholeNumber.optional().describe('The open batch that it is a post of.'),
    }),
    headers: keyHeader,
    statuses: [200, 201],
    answer: writtenAnswer,
    async handle(call) {
      const { board, request, query } = call
      const { tag: tags, replyingTo, source, batch, ...terms } = query
      const key = idempotencyKeyOf(request.raw)
      const type = statedType(request.raw)
      const message = newMessage({ source, key, replyingTo, post: { tags, ...terms } })
      // What can be refused now is refused before gigabytes are uploaded for it.
      checkMessage({ ...message, post: { tags, ...terms, data: { type: type ?? '', bytes: new Uint8Array() } } })
      message.post!.data = await receivePayload(board, request.raw, type)
      return answerWrite(call, { messages: [message], batch, single: true })
    },
  }),
]

export async function answerWrite(
  { board, setStatus }: Call,
  write: AnyWrite,
): Promise<Outcome & { single?: boolean }> {
  const outcome = await writeOne(board, write)
  setStatus(outcome.duplicate ? 200 : 201)
  return { indexes: outcome.indexes, duplicate: outcome.duplicate, single: write.single }
}
