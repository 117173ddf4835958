// What a member of a work group does.
import { z } from 'zod'
import { failureInput } from '../../../proto/json/groups.ts'
import { leaseMsInput, messageInput, postMessageInput, wholeNumber } from '../../../proto/json/input.ts'
import { writeOne } from '../../board/blackboard.ts'
import { claimAnswer, pageAnswer, plainAnswer, sparseAnswer, writtenAnswer } from '../answers.ts'
import { nameParams, waitMs } from '../parameters.ts'
import { defineRoute } from '../route.ts'
import * as schemas from '../schemas.ts'
import { answerWrite } from './write.ts'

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
        job: wholeNumber.optional().describe('Takes this job alone, if it could start now. A manual group needs it.'),
        version: z.string().optional().describe('Is recorded on each reply, as `job.version`.'),
        cache: z.boolean().optional().describe('Completes jobs from earlier ones of this version and the same inputs.'),
        fresh: z.boolean().optional().describe('Takes nothing from the cache, and still adds to it.'),
        waitMs,
      }),
      optional: true,
    },
    answer: claimAnswer,
    handle: ({ board, params, body, interruption }) =>
      board.groups.claim(params.name, { ...body, signal: interruption() }),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/groups/:name/jobs/:job/inputs',
    summary: "A page of a job's inputs, for those that did not fit in its claim",
    access: 'read',
    params: nameParams.extend({ job: wholeNumber }),
    query: z.strictObject({
      start: wholeNumber.optional().describe('A place among the inputs, from 0.'),
      limit: z.int().optional(),
      inlineBytes: wholeNumber.optional().describe('A larger payload is left out, for a link to read it from.'),
    }),
    answer: pageAnswer,
    handle: ({ board, params, query }) => board.groups.inputs(params.name, params.job, query),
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
    method: 'GET',
    path: '/v1/groups/:name/claims/:claim',
    summary: 'The jobs that a claim still holds, and those that the board has taken from it',
    access: 'read',
    params: nameParams.extend({ claim: wholeNumber }),
    query: z.strictObject({
      waitMs,
      holding: z
        .int()
        .min(1)
        .optional()
        .describe('The wait lasts while it holds at least this many. The default is 1.'),
    }),
    answer: sparseAnswer(schemas.claim),
    handle: ({ board, params, query, interruption }) =>
      board.groups.describeClaim(params.name, params.claim, { ...query, signal: interruption() }),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/report',
    summary: 'Write a post that says how a held job is going',
    access: 'write',
    params: nameParams,
    body: { json: postMessageInput.extend(heldJob.shape) },
    statuses: [200, 201],
    answer: writtenAnswer,
    handle(call) {
      const { claim, job, ...message } = call.body
      return answerWrite(call, { messages: [message], reports: { group: call.params.name, job, claim }, single: true })
    },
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
    body: {
      json: heldJob.extend({
        error: failureInput,
        fatal: z.boolean().optional().describe('There is to be no further attempt.'),
      }),
    },
    answer: plainAnswer(z.object({ willRetry: z.boolean() })),
    handle: ({ board, params, body: { error, fatal, ...held } }) =>
      board.groups.fail({ group: params.name, ...held }, error, { fatal }),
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
          afterMs: wholeNumber.optional().describe('The jobs are not to start again before this much time has passed.'),
          pauseGroup: z.boolean().optional().describe('Nor is any other job of the group.'),
        })
        .refine(({ claim, key }) => (claim === undefined) !== (key === undefined), 'needs either a claim or a key'),
    },
    answer: plainAnswer(z.object({ released: z.array(wholeNumber) })),
    handle: async ({ board, params, body }) => ({ released: await board.groups.release(params.name, body) }),
  }),
]
