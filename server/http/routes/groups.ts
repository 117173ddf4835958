// Declaring and inspecting work groups. Their members use jobs.ts.

import { z } from 'zod'
import { declarationInput } from '../../../proto/json/groups.ts'
import { wholeNumber } from '../../../proto/json/input.ts'
import { ignoreReasons, jobStates } from '../../../proto/work.ts'
import { answersAnswer, sparseAnswer } from '../answers.ts'
import { indexParams, nameParams, progressQuery, waitMs } from '../parameters.ts'
import { defineRoute } from '../route.ts'
import * as schemas from '../schemas.ts'

const someJobs = { json: z.strictObject({ jobs: z.array(wholeNumber).max(100_000).optional() }), optional: true }
const nothing = { json: z.strictObject({}), optional: true }

export const groupRoutes = [
  defineRoute({
    method: 'PUT',
    path: '/v1/groups/:name',
    summary: 'Declare a work group, a join or a gather',
    access: 'write',
    params: nameParams,
    body: { json: declarationInput },
    statuses: [200, 201],
    answer: sparseAnswer(schemas.group),
    async handle({ board, params, body, setStatus }) {
      const { created, group } = await board.groups.declare(params.name, body)
      setStatus(created ? 201 : 200)
      return group
    },
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/groups',
    summary: 'List the groups, with counts of their jobs',
    access: 'read',
    answer: sparseAnswer(z.object({ groups: z.array(schemas.group) })),
    handle: async ({ board }) => ({ groups: await board.groups.list() }),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/groups/:name',
    summary: 'One group, with counts of its jobs',
    access: 'read',
    params: nameParams,
    answer: sparseAnswer(schemas.group),
    handle: ({ board, params }) => board.groups.describe(params.name),
  }),

  defineRoute({
    method: 'DELETE',
    path: '/v1/groups/:name',
    summary: 'Delete a group, with its jobs',
    access: 'admin',
    params: nameParams,
    answer: sparseAnswer(z.object({ deleted: z.string() })),
    handle: ({ board, params }) => board.groups.delete(params.name).then(() => ({ deleted: params.name })),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/groups/:name/jobs',
    summary: "List a group's jobs in one state",
    access: 'read',
    params: nameParams,
    query: z.strictObject({
      state: z.enum(jobStates),
      under: wholeNumber.optional().describe('Only the jobs whose id is this message or descends from it.'),
      run: wholeNumber.optional().describe('Only the jobs of this run. It cannot go with `under`.'),
      retrying: z.boolean().optional().describe('Only the waiting or held jobs of which an attempt has failed.'),
      start: wholeNumber.optional().describe('The `next` of the page before.'),
      limit: z.int().optional(),
    }),
    answer: sparseAnswer(z.object({ jobs: z.array(schemas.job), ...schemas.paging })),
    handle: ({ board, params, query }) => board.groups.jobs(params.name, query),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/groups/:name/ignored',
    summary: 'List the inputs that no set took, with the reason for each',
    access: 'read',
    params: nameParams,
    query: z.strictObject({
      under: wholeNumber.optional().describe('Only those at or below this message.'),
      start: wholeNumber.optional().describe('The `next` of the page before.'),
      limit: z.int().optional(),
    }),
    answer: sparseAnswer(
      z.object({ inputs: z.array(z.object({ index: wholeNumber, reason: z.enum(ignoreReasons) })), ...schemas.paging }),
    ),
    handle: ({ board, params, query }) => board.groups.ignored(params.name, query),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/retry',
    summary: 'Make failed jobs wait again: those named, or all',
    access: 'write',
    params: nameParams,
    body: someJobs,
    answer: sparseAnswer(z.object({ retried: wholeNumber })),
    handle: async ({ board, params, body }) => ({ retried: await board.groups.retry(params.name, body.jobs) }),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/dismiss',
    summary: 'Forget failed jobs: those named, or all',
    access: 'write',
    params: nameParams,
    body: someJobs,
    answer: sparseAnswer(z.object({ dismissed: wholeNumber })),
    handle: async ({ board, params, body }) => ({ dismissed: await board.groups.dismiss(params.name, body.jobs) }),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/pause',
    summary: 'Let no job start until the group is resumed',
    access: 'write',
    params: nameParams,
    body: nothing,
    answer: sparseAnswer(schemas.group),
    handle: ({ board: { groups }, params: { name } }) => groups.pause(name).then(() => groups.describe(name)),
  }),

  defineRoute({
    method: 'POST',
    path: '/v1/groups/:name/resume',
    summary: 'End a pause',
    access: 'write',
    params: nameParams,
    body: nothing,
    answer: sparseAnswer(schemas.group),
    handle: ({ board: { groups }, params: { name } }) => groups.resume(name).then(() => groups.describe(name)),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/messages/:index/progress',
    summary: 'The jobs at or below a message, and whether they have settled',
    access: 'read',
    params: indexParams,
    query: progressQuery,
    answer: sparseAnswer(schemas.progress),
    handle: ({ board, params, query, interruption }) =>
      board.groups.progress(params.index, { ...query, signal: interruption() }),
  }),

  defineRoute({
    method: 'GET',
    path: '/v1/messages/:index/answers',
    summary: 'The replies or the error of each group that has finished with a post',
    access: 'read',
    params: indexParams,
    query: z.strictObject({
      waitMs,
      except: z.array(z.string()).optional().describe('Groups that have been heard already.'),
    }),
    answer: answersAnswer,
    handle: ({ board, params, query, interruption }) =>
      board.groups.answers(params.index, { ...query, signal: interruption() }),
  }),
]
