// A batch's posts go through the routes of write.ts, with `batch`.
import { z } from 'zod'
import { batchSettingsInput, postMessageInput, wholeNumber } from '../../../proto/json/input.ts'
import { writeOne } from '../../board/blackboard.ts'
import { plainAnswer } from '../answers.ts'
import { idParams } from '../parameters.ts'
import { defineRoute } from '../route.ts'

const source = z.string().optional().describe('The source of the message that the board writes for this.')
const idAnswer = plainAnswer(z.object({ id: wholeNumber }))

export const batchRoutes = [
  defineRoute({
    method: 'POST',
    path: '/v1/batches',
    summary: 'Open a batch with a post. It does not settle until it is closed',
    access: 'write',
    body: { json: postMessageInput.extend(batchSettingsInput.shape), optional: true },
    statuses: [200, 201],
    answer: idAnswer,
    async handle({ board, body: { leaseMs, job, ...message }, setStatus }) {
      const { indexes, duplicate } = await writeOne(board, { messages: [message], opens: { leaseMs, job } })
      setStatus(duplicate ? 200 : 201)
      return { id: indexes[0]! }
    },
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/batches/:id/renew',
    summary: "Start an open batch's lease afresh, as each of its posts does",
    access: 'write',
    params: idParams,
    body: { json: z.strictObject({}), optional: true },
    answer: idAnswer,
    handle: ({ board, params }) => board.batches.renew(params.id).then(() => params),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/batches/:id/close',
    summary: "Say that a batch's last post has been written",
    access: 'write',
    params: idParams,
    body: { json: z.strictObject({ source }), optional: true },
    answer: idAnswer,
    handle: ({ board, params, body }) => board.batches.close(params.id, body).then(() => params),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/batches/:id/fail',
    summary: "Say that some of a batch's posts will never be written",
    access: 'write',
    params: idParams,
    body: { json: z.strictObject({ reason: z.string().optional(), source }), optional: true },
    answer: idAnswer,
    handle: ({ board, params, body }) => board.batches.fail(params.id, body).then(() => params),
  }),
]
