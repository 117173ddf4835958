import { z } from 'zod'
import { formatVersion } from '../../../proto/format.ts'
import { wholeNumber } from '../../../proto/json/input.ts'
import { lenAnswer, messageAnswer, pageAnswer, plainAnswer } from '../answers.ts'
import { filterOf, filterQuery, indexParams, waitMs } from '../parameters.ts'
import { defineRoute } from '../route.ts'

const limit = z.int().optional().describe('The most messages on the page.')

export const readRoutes = [
  defineRoute({
    method: 'GET',
    path: '/v1/messages/:index',
    summary: 'Read one message',
    access: 'read',
    params: indexParams,
    answer: messageAnswer,
    handle: ({ board, params }) => board.read(params.index),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/messages',
    summary: 'Slice the log',
    access: 'read',
    query: filterQuery.extend({
      start: z.int().optional().describe('Negative counts from the end.'),
      end: z.int().optional().describe('Not included. Negative counts from the end, and 0 is the end.'),
      limit,
      order: z.enum(['asc', 'desc']).optional(),
      waitMs,
    }),
    answer: pageAnswer,
    handle({ board, query, interruption }) {
      const { start, end, limit, order, waitMs } = query
      const signal = waitMs ? interruption() : undefined
      return board.slice({ start, end, limit, order, waitMs, signal, filter: filterOf(query) })
    },
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/messages/:index/trace',
    summary: "Trace a message's ancestors or descendants",
    access: 'read',
    params: indexParams,
    query: filterQuery.extend({
      depth: wholeNumber.optional().describe('The most hops. 0 is no limit.'),
      direction: z.enum(['up', 'down']).optional(),
      limit,
      start: wholeNumber.optional().describe('The `next` of the page before.'),
    }),
    answer: pageAnswer,
    handle({ board, params, query }) {
      const { depth, direction, limit, start } = query
      return board.trace(params.index, { depth, direction, limit, start, filter: filterOf(query) })
    },
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/len',
    summary: 'The length of the log, its oldest index and its identity',
    access: 'read',
    answer: lenAnswer,
    handle: ({ board }) => board.len(),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/limits',
    summary: 'The sizes that this board has set',
    access: 'read',
    answer: plainAnswer(
      z.object({
        board: z.string(),
        format: wholeNumber.describe('The newest format that this server knows. A server of format 1 leaves it out.'),
        maxWriteBytes: wholeNumber,
        maxBodyBytes: wholeNumber,
        maxObjectBytes: wholeNumber,
        maxPageBytes: wholeNumber,
      }),
    ),
    handle: async ({ board }) => ({ board: board.id, format: formatVersion, ...board.sizes }),
  }),
]
