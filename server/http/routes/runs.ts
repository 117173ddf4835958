import { z } from 'zod'
import { postMessageInput, runSettingsInput, wholeNumber } from '../../../proto/json/input.ts'
import { writeOne } from '../../board/blackboard.ts'
import { plainAnswer } from '../answers.ts'
import { idParams, indexParams, progressQuery } from '../parameters.ts'
import { defineRoute } from '../route.ts'
import * as schemas from '../schemas.ts'

const source = z.string().optional().describe('The source of the messages that the board writes for this.')

export const runRoutes = [
  defineRoute({
    method: 'POST',
    path: '/v1/runs',
    summary: "Begin a run with a post. Every route then works under the run's address, /runs/{id}",
    access: 'write',
    body: { json: postMessageInput.extend(runSettingsInput.shape), optional: true },
    statuses: [200, 201],
    answer: plainAnswer(z.object({ id: wholeNumber })),
    async handle({ board, body: { isolate, leaseMs, fresh, ...message }, setStatus }) {
      const { indexes, duplicate } = await writeOne(board, { messages: [message], begins: { isolate, leaseMs, fresh } })
      setStatus(duplicate ? 200 : 201)
      return { id: indexes[0]! }
    },
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/runs',
    summary: 'List the runs, newest first',
    access: 'read',
    query: z.strictObject({
      open: z.boolean().optional().describe('Only the open ones.'),
      start: wholeNumber.optional().describe('The `next` of the page before.'),
      limit: z.int().optional(),
    }),
    answer: plainAnswer(z.object({ runs: z.array(schemas.run), ...schemas.paging })),
    handle: ({ board, query }) => board.runs.list(query),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/runs/:id',
    summary: 'One run, with counts of its jobs',
    access: 'read',
    params: idParams,
    query: progressQuery,
    answer: plainAnswer(schemas.run),
    handle: ({ board, params, query, interruption }) =>
      board.runs.describe(params.id, { ...query, signal: interruption() }),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/runs/:id/end',
    summary: 'End a run. What is unfinished in its own groups is cancelled',
    access: 'write',
    params: idParams,
    body: { json: z.strictObject({ source }), optional: true },
    answer: plainAnswer(schemas.run),
    handle: ({ board, params, body }) => board.runs.end(params.id, body),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/messages/:index/cancel',
    summary: 'Cancel the work at or below a message, and the whole run if it begins one',
    access: 'write',
    params: indexParams,
    body: { json: z.strictObject({ reason: z.string().optional(), source }), optional: true },
    answer: plainAnswer(schemas.cancellation),
    handle: ({ board, params, body }) => board.runs.cancel(params.index, body),
  }),
]
