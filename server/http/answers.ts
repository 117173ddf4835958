// The forms of the answers that routes give.
import type { FastifyReply } from 'fastify'
import { z } from 'zod'
import type { Len, Outcome, Page, WriteResponse } from '../../proto/bodies.ts'
import { asBuffer } from '../../proto/bytes.ts'
import { codecs, joinAnswers, joinClaim, joinPage } from '../../proto/codec.ts'
import { wholeNumber } from '../../proto/json/input.ts'
import { printObject, printSparse, variableFields } from '../../proto/json/print.ts'
import { limits } from '../../proto/limits.ts'
import { mediaTypes } from '../../proto/payload.ts'
import type { Answers, Claim } from '../../proto/work.ts'
import type { Entry } from '../log/entry.ts'
import { namesProtobuf } from './body.ts'
import * as schemas from './schemas.ts'
import type { Unread } from './unread.ts'

export interface Output<T> {
  /** Describes what `json` prints. */
  schema: z.ZodType
  json(value: T): string
  protobuf?(value: T): Uint8Array
}

export function sendAnswer<T>(reply: FastifyReply, unread: Unread, output: Output<T>, value: T): void {
  const protobuf = namesProtobuf(reply.request.headers.accept) ? output.protobuf?.(value) : undefined
  // The newline keeps a shell's prompt off curl's last line.
  const body = protobuf ? asBuffer(protobuf) : `${output.json(value)}\n`
  unread.holdAnswer(reply.raw, body.length)
  reply.header('content-type', protobuf ? mediaTypes.protobuf : 'application/json; charset=utf-8')
  // A long string would stay in the heap, beside a copy outside it, until the client has read the last byte.
  reply.send(typeof body === 'string' && body.length > limits.inlineBytes ? Buffer.from(body) : body)
}

export function plainAnswer<T>(schema: z.ZodType<T>): Output<T> {
  return { schema, json: JSON.stringify }
}

export const messageAnswer: Output<Entry> = {
  schema: schemas.message,
  json: (entry) => entry.json,
  protobuf: (entry) => entry.bytes,
}

export const pageAnswer = {
  schema: z
    .object({ messages: schemas.messages, ...schemas.paging, trimmed: schemas.indexes.optional() })
    .meta({ id: 'Page' }),
  json: ({ messages, more, next, trimmed }: Page<Entry>): string =>
    printObject({
      messages: printEntries(messages),
      more: String(more),
      next: String(next),
      trimmed: trimmed?.length ? JSON.stringify(trimmed) : undefined,
    }),
  protobuf: (page: Page<Entry>): Buffer => joinPage({ ...page, messages: bytesOf(page.messages) }),
}

export const lenAnswer: Output<Len> = {
  schema: z.object({ len: wholeNumber, first: wholeNumber, board: z.string() }),
  json: JSON.stringify,
  protobuf: codecs.len.encode,
}

/** `single` is a write that was sent as one bare message. */
export const writtenAnswer: Output<Outcome & { single?: boolean }> = {
  schema: z.union([z.object({ index: wholeNumber }), z.object({ indexes: schemas.indexes })]).meta({ id: 'Written' }),
  json: ({ indexes, single }) => JSON.stringify(single ? { index: indexes[0] } : { indexes }),
  protobuf: codecs.outcome.encode,
}

export const outcomesAnswer: Output<WriteResponse> = {
  schema: z.object({
    outcomes: z.array(
      z.union([
        z.object({ indexes: schemas.indexes, duplicate: z.boolean().optional() }),
        z.object({ problem: schemas.problem }),
      ]),
    ),
  }),
  json: ({ outcomes }) =>
    JSON.stringify({
      outcomes: outcomes.map(({ indexes, duplicate, problem }) =>
        problem ? { problem } : { indexes, duplicate: duplicate || undefined },
      ),
    }),
  protobuf: codecs.writeResponse.encode,
}

/** For a value with parts that were decoded from protobuf. */
export function sparseAnswer<T extends object>(schema: z.ZodType<T>): Output<T> {
  return { schema, json: printSparse }
}

export const claimAnswer: Output<Claim<Entry>> = {
  schema: z.object({
    claim: wholeNumber.optional(),
    leaseMs: wholeNumber.optional(),
    timeoutMs: wholeNumber.optional(),
    jobs: z.array(
      z.object({
        id: wholeNumber,
        attempt: wholeNumber,
        inputs: schemas.indexes,
        names: z.array(z.string()).optional(),
        messages: schemas.messages,
        lastReport: wholeNumber.optional(),
        withoutResult: z.object({ failed: wholeNumber, expired: wholeNumber, incomplete: wholeNumber }).optional(),
        withoutReply: wholeNumber.optional(),
      }),
    ),
  }),
  json({ claim, leaseMs, timeoutMs, jobs }) {
    if (claim === undefined) return '{"jobs":[]}'
    const printed = jobs.map(({ messages, names, ...job }) =>
      withField({ ...job, names: names.length > 0 ? names : undefined }, 'messages', printEntries(messages)),
    )
    return withField({ claim, leaseMs, timeoutMs }, 'jobs', `[${printed.join(',')}]`)
  },
  protobuf: (claim) =>
    joinClaim({ ...claim, jobs: claim.jobs.map((job) => ({ ...job, messages: bytesOf(job.messages) })) }),
}

export const answersAnswer: Output<Answers<Entry>> = {
  schema: z.object({
    pending: z.array(z.string()),
    answers: z.array(z.object({ group: z.string(), error: schemas.failure.optional(), replies: schemas.messages })),
  }),
  json({ answers, pending }) {
    const printed = answers.map(({ replies, ...answer }) => withField(answer, 'replies', printEntries(replies)))
    return withField({ pending }, 'answers', `[${printed.join(',')}]`)
  },
  protobuf: ({ answers, pending }) =>
    joinAnswers({ pending, answers: answers.map((answer) => ({ ...answer, replies: bytesOf(answer.replies) })) }),
}

export const variableAnswer: Output<Entry> = {
  schema: schemas.variable
    .extend({ version: wholeNumber, source: z.string(), timeRecv: schemas.time })
    .meta({ id: 'Variable' }),
  json: ({ index, message: { source, timeRecv, variable } }) =>
    printObject({
      ...variableFields(variable!),
      version: String(index),
      source: JSON.stringify(source),
      timeRecv: JSON.stringify(new Date(timeRecv)),
    }),
  protobuf: messageAnswer.protobuf,
}

export const variablesAnswer: Output<Page<Entry>> = {
  schema: z.object({ ...schemas.paging, variables: z.array(variableAnswer.schema) }),
  json: ({ messages, more, next }) =>
    withField({ more, next }, 'variables', `[${messages.map(variableAnswer.json).join(',')}]`),
  protobuf: pageAnswer.protobuf,
}

function printEntries(entries: Entry[]): string {
  return `[${entries.map((entry) => entry.json).join(',')}]`
}

function bytesOf(entries: Entry[]): Uint8Array[] {
  return entries.map((entry) => entry.bytes)
}

/** An object, with one more field whose value is JSON text already. */
function withField(fields: object, name: string, json: string): string {
  return `${printSparse(fields).slice(0, -1)},"${name}":${json}}`
}
