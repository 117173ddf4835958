import { z } from 'zod'
import { wholeNumber } from '../../../proto/json/input.ts'
import { pageAnswer, plainAnswer } from '../answers.ts'
import { waitMs } from '../parameters.ts'
import { defineRoute } from '../route.ts'
import * as schemas from '../schemas.ts'

export const agentRoutes = [
  defineRoute({
    method: 'GET',
    path: '/v1/agents',
    summary: 'Who is ready, gone or lost',
    access: 'read',
    query: z.strictObject({
      name: z.array(z.string()).optional().describe('Only these. With `waitMs`, waits until all of them are ready.'),
      waitMs,
    }),
    answer: plainAnswer(z.object({ agents: z.array(schemas.agent), lostAfterMs: z.int() })),
    handle: ({ board, query, interruption }) =>
      board.agents({ names: query.name, waitMs: query.waitMs, signal: interruption() }),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/agents/standing',
    summary: 'The createAgent messages with the restart "always" whose agents have not been stopped',
    access: 'read',
    query: z.strictObject({
      start: wholeNumber.optional().describe('The `next` of the page before.'),
      limit: z.int().optional(),
    }),
    answer: pageAnswer,
    handle: ({ board, query }) => board.standingAgents(query),
  }),
]
