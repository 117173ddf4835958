// What a member of a work group does.
import { z } from 'zod'
import { failureInput, leaseMsInput } from '../../../proto/json/groups.ts'
import { messageInput, wholeNumber } from '../../../proto/json/input.ts'
import { writeOne } from '../../board/blackboard.ts'
import { claimAnswer, plainAnswer, writtenAnswer } from '../answers.ts'
import { nameParams, waitMs } from '../parameters.ts'
import { defineRoute } from '../route.ts'

const heldJob = z.strictObject({ claim: wholeNumber, job: wholeNumber })

export const jobRoutes = [
  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/claim',
    summary: 'Take jobs, under a lease',
    access: 'write',
    params: nameParams,
    body: {
      json: z.strictObject({
        member: z.string().optional().describe('Tells this process from the others in the group.'),
        source: z.string().optional().describe("The source of the jobs' replies. The default is the member."),
        key: z.string().optional().describe('The same member and key get the same jobs, while those are held.'),
        max: z.int().min(1).optional(),
        leaseMs: leaseMsInput.optional(),
        declaredAt: wholeNumber.optional().describe("The group's own. A later group of its name then gives no jobs."),
        waitMs,
      }),
      optional: true,
    },
    answer: claimAnswer,
    handle: ({ board, params, body, interruption }) =>
      board.groups.claim(params.name, { ...body, signal: interruption() }),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/renew',
    summary: "Start a claim's lease afresh, and learn which jobs it still holds",
    access: 'write',
    params: nameParams,
    body: { json: z.strictObject({ claim: wholeNumber }) },
    answer: plainAnswer(z.object({ jobs: z.array(wholeNumber) })),
    handle: async ({ board, params, body }) => ({ jobs: await board.groups.renew(params.name, body.claim) }),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/complete',
    summary: 'End a job, with its replies, in one atomic write',
    access: 'write',
    params: nameParams,
    body: { json: heldJob.extend({ replies: z.array(messageInput).default([]) }) },
    statuses: [200, 201],
    answer: writtenAnswer,
    async handle({ board, params, body: { replies, ...held }, setStatus }) {
      const outcome = await writeOne(board, { messages: replies, completes: { group: params.name, ...held } })
      setStatus(outcome.duplicate ? 200 : 201)
      return outcome
    },
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/fail',
    summary: 'End an attempt with an error',
    access: 'write',
    params: nameParams,
    body: { json: heldJob.extend({ error: failureInput }) },
    answer: plainAnswer(z.object({ willRetry: z.boolean() })),
    handle: ({ board, params, body: { error, ...held } }) => board.groups.fail({ group: params.name, ...held }, error),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/release',
    summary: 'Give jobs back, without using up an attempt',
    access: 'write',
    params: nameParams,
    body: {
      json: z
        .strictObject({
          claim: wholeNumber.optional(),
          member: z.string().optional(),
          key: z.string().min(1).optional().describe('With `member`, names a claim whose answer never arrived.'),
          jobs: z.array(wholeNumber).max(1000).optional(),
        })
        .refine(({ claim, key }) => (claim === undefined) !== (key === undefined), 'needs either a claim or a key'),
    },
    answer: plainAnswer(z.object({ released: z.array(wholeNumber) })),
    handle: async ({ board, params, body }) => ({ released: await board.groups.release(params.name, body) }),
  }),
]
