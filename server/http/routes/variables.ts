import type { IncomingMessage } from 'node:http'
import { z } from 'zod'
import { invalid, quote } from '../../../proto/errors.ts'
import { wholeNumber } from '../../../proto/json/input.ts'
import { JsonReader } from '../../../proto/json/parse.ts'
import { newMessage, type Payload, type Variable, variableTypes } from '../../../proto/message.ts'
import { isJsonType, mediaTypes } from '../../../proto/payload.ts'
import { type Assignment, checkVariable, noSuchVariable } from '../../../proto/variables.ts'
import { writeOne } from '../../board/blackboard.ts'
import type { Entry } from '../../log/entry.ts'
import { plainAnswer, variableAnswer, variablesAnswer } from '../answers.ts'
import { nameParams } from '../parameters.ts'
import { idempotencyKeyOf, keyHeader, receivePayload, statedType } from '../raw-body.ts'
import { defineHttpRoute, defineRoute, type HttpCall } from '../route.ts'
import { bytesAnswer, sendBytes } from '../send-bytes.ts'
import { bytesOf } from './payloads.ts'

const sourceQuery = z.strictObject({ source: z.string().default('') })

const versionAnswer = plainAnswer(z.object({ version: wholeNumber }))

const conditionHeaders = {
  ...keyHeader,
  'If-Match': 'The version that the variable must have, or * for any.',
  'If-None-Match': '*, if the variable must not exist.',
}

export const variableRoutes = [
  defineRoute({
    method: 'GET',
    path: '/v1/variables',
    summary: 'List the variables. To watch them, stream from the `next` of the last page',
    access: 'read',
    query: z.strictObject({
      name: z.string().optional().describe('Only this one, if it exists.'),
      start: wholeNumber.optional().describe('The `next` of the page before.'),
      limit: z.int().optional(),
    }),
    answer: variablesAnswer,
    handle: ({ board, query }) => board.variables(query),
  }),

  defineHttpRoute({
    method: 'GET',
    path: '/v1/variables/:name',
    summary: "A variable's value and version",
    access: 'read',
    params: nameParams,
    headers: { 'If-None-Match': 'The version that the client has.' },
    statuses: [200, 304],
    answer: variableAnswer,
    async handle(call) {
      const entry = await currentOf(call)
      const etag = `"${entry.index}"`
      call.reply.header('etag', etag).header('cache-control', 'no-cache')
      if (call.request.headers['if-none-match']?.includes(etag)) call.reply.code(304)
      return entry
    },
  }),

  defineHttpRoute({
    method: 'GET',
    path: '/v1/variables/:name/value',
    summary: "The raw bytes of a variable's value",
    access: 'read',
    tokenInUrl: true,
    params: nameParams,
    ...bytesAnswer,
    async handle(call) {
      sendBytes(call, await bytesOf(call.board, (await currentOf(call)).message.variable!.value!))
    },
  }),

  defineHttpRoute({
    method: 'PUT',
    path: '/v1/variables/:name',
    summary: 'Set a variable to the raw body, which is JSON unless its Content-Type says otherwise',
    access: 'write',
    params: nameParams,
    query: sourceQuery.extend({
      type: z.enum(variableTypes).optional().describe('Fixed when the variable is created.'),
    }),
    headers: conditionHeaders,
    answer: versionAnswer,
    async handle(call) {
      const variable = { name: call.params.name, type: call.query.type ?? ('' as const) }
      checkVariable({ ...variable, deleted: true })
      const assigns = conditionsOf(call.request.raw)
      return assignVariable(call, { ...variable, value: await receiveValue(call) }, assigns)
    },
  }),

  defineHttpRoute({
    method: 'DELETE',
    path: '/v1/variables/:name',
    summary: 'Delete a variable',
    access: 'write',
    params: nameParams,
    query: sourceQuery,
    headers: conditionHeaders,
    answer: versionAnswer,
    handle: (call) =>
      assignVariable(call, { name: call.params.name, type: '', deleted: true }, conditionsOf(call.request.raw)),
  }),
]

async function currentOf({ board, params }: HttpCall<{ name: string }>): Promise<Entry> {
  const [entry] = (await board.variables({ name: params.name })).messages
  if (!entry) throw noSuchVariable(params.name)
  return entry
}

async function assignVariable(
  call: HttpCall<unknown, { source: string }>,
  variable: Variable,
  assigns: Assignment,
): Promise<{ version: number }> {
  const message = newMessage({ source: call.query.source, key: idempotencyKeyOf(call.request.raw), variable })
  const [version] = (await writeOne(call.board, { messages: [message], assigns })).indexes
  if (!variable.deleted) call.reply.header('etag', `"${version}"`)
  return { version: version! }
}

async function receiveValue({ board, request, collectBody }: HttpCall): Promise<Payload | undefined> {
  const type = statedType(request.raw) ?? mediaTypes.json
  if (!isJsonType(type)) return receivePayload(board, request.raw, type)
  const reader = new JsonReader('payload')
  return { type, bytes: reader.check(await collectBody((piece) => reader.preview(piece))) }
}

function conditionsOf({ headers }: IncomingMessage): Assignment {
  const { 'if-match': match, 'if-none-match': noneMatch } = headers
  if (noneMatch !== undefined) {
    if (noneMatch !== '*' || match !== undefined)
      throw invalid('A write takes If-Match or "If-None-Match: *", and nothing else.')
    return { ifExists: false }
  }
  if (match === undefined) return {}
  if (match === '*') return { ifExists: true }
  // A proxy that compresses marks the tag as weak, and a shell takes its quotes off.
  const version = /^(?:W\/)?("?)(\d{1,15})\1$/.exec(match)?.[2]
  if (version === undefined) throw invalid(`If-Match must be one version, such as "7", not ${quote(match)}.`)
  return { ifVersion: Number(version) }
}
