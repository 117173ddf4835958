import { z } from 'zod'
import { wholeNumber } from '../../../proto/json/input.ts'
import type { BoardStatus } from '../../../proto/status.ts'
import { sparseAnswer } from '../answers.ts'
import { defineRoute } from '../route.ts'
import { failure } from '../schemas.ts'

const jobAge = z.object({ job: wholeNumber, ageMs: wholeNumber }).optional()
const jobError = z.object({ job: wholeNumber, attempts: wholeNumber, error: failure.optional() }).optional()

const group = z.object({
  name: z.string(),
  waiting: wholeNumber,
  held: wholeNumber,
  failed: wholeNumber.describe('The cancelled are not among these.'),
  retrying: wholeNumber.describe('The waiting and held jobs of which an attempt has failed.'),
  unattended: z.boolean(),
  paused: z.boolean(),
  manual: z.boolean(),
  oldestWaiting: jobAge,
  longestHeld: jobAge,
  worstRetrying: jobError,
  newestFailed: jobError,
  holdsBack: wholeNumber.optional().describe('How many messages retention would remove, but for this group.'),
})

const status: z.ZodType<BoardStatus> = z.object({
  version: z.string(),
  board: z.string(),
  len: wholeNumber,
  first: wholeNumber,
  importing: z.boolean(),
  full: z.boolean(),
  room: z.array(
    z.object({ store: z.enum(['log', 'objects']), freeBytes: wholeNumber, totalBytes: wholeNumber.optional() }),
  ),
  heldBack: wholeNumber.optional().describe('The messages that are kept although retention would let them go.'),
  oldestBatch: wholeNumber.optional(),
  openRuns: wholeNumber,
  oldestRun: z.object({ id: wholeNumber, ageMs: wholeNumber }).optional(),
  lostAgents: z.array(z.object({ name: z.string(), silentMs: wholeNumber })),
  groups: z.array(group).describe('Those of the board and of its open runs.'),
})

export const statusRoute = defineRoute({
  method: 'GET',
  path: '/v1/status',
  summary: 'What an operator needs to know: stuck jobs, lost agents, open runs, retention and room',
  access: 'read',
  answer: sparseAnswer(status),
  handle: ({ board }) => board.status(),
})
