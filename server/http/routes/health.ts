import { z } from 'zod'
import { SlateboardError } from '../../../proto/errors.ts'
import { plainAnswer } from '../answers.ts'
import { explain } from '../problems.ts'
import { defineHttpRoute, defineRoute } from '../route.ts'

export const healthRoutes = [
  defineRoute({
    method: 'GET',
    path: '/healthz',
    summary: 'Whether the process is alive',
    access: 'public',
    answer: plainAnswer(z.object({ status: z.string() })),
    handle: async () => ({ status: 'alive' }),
  }),

  defineHttpRoute({
    method: 'GET',
    path: '/readyz',
    summary: 'Whether the storage works',
    access: 'public',
    answer: plainAnswer(
      z.object({
        status: z.string(),
        full: z
          .boolean()
          .optional()
          .describe('New posts are refused. Workers must still reach the board, to empty it.'),
      }),
    ),
    async handle({ board, request }) {
      const { isFull } = await board
        .len()
        .then(board.checkReady)
        .catch((error: unknown) => {
          const { message } = explain(error, request.log)
          // The cause may name the backend's address.
          const isStranger = request.caller.role === 'public'
          throw new SlateboardError('unavailable', isStranger ? 'The backend does not answer.' : message)
        })
      return { status: 'ready', full: isFull || undefined }
    },
  }),
]
