// The JSON form of what writers send, as schemas that turn it into messages. The rules of meaning are in check.ts.

import { z } from 'zod'
import type { Write, WriteRequest } from '../bodies.ts'
import type { Filter } from '../filter.ts'
import { kinds, type Message, type Payload, restartPolicies, severities } from '../message.ts'
import { isBase64, mediaTypes } from '../payload.ts'
import { RawJson } from './parse.ts'

export const wholeNumber = z.int().min(0)
export const base64Input = z.string().refine(isBase64, 'is not valid base64')
const empty = z.strictObject({})

const contentFields = ['json', 'text', 'base64', 'link'] as const

export const payloadInput = z
  .strictObject({
    type: z.string().optional(),
    json: z.unknown().optional(),
    text: z
      .string()
      .refine((text) => text.isWellFormed(), 'is not valid Unicode')
      .optional(),
    base64: base64Input.optional(),
    link: z.string().optional(),
    size: wholeNumber.optional(),
  })
  .refine(
    (payload) => contentFields.filter((field) => payload[field] !== undefined).length === 1,
    `needs exactly one of ${contentFields.join(', ')}`,
  )
  .transform(({ type, json, text, base64, link, size }): Payload => {
    if (json instanceof RawJson) return { type: type ?? mediaTypes.json, bytes: json.bytes, size }
    if (text !== undefined) return { type: type ?? mediaTypes.text, bytes: Buffer.from(text), size }
    if (base64 !== undefined) return { type: type ?? mediaTypes.bytes, bytes: Buffer.from(base64, 'base64'), size }
    return { type: type ?? mediaTypes.bytes, link, size }
  })

const isoTime = z.iso.datetime({ offset: true })

/** Python, `date` and strftime also put a space for the T, or no colon in the offset. A time without a zone is ambiguous. */
export const timeInput = z
  .string()
  .overwrite((time) => time.replace(' ', 'T').replace(/([+-]\d\d)(\d\d)$/, '$1:$2'))
  .refine((time) => isoTime.safeParse(time).success, 'must be a time with its zone, such as "2026-12-21T10:00:00Z"')
  .transform((time) => Date.parse(time))

const specInput = z.strictObject({
  name: z.string().default(''),
  entrypoint: z.string().default(''),
  attributes: payloadInput.optional(),
  context: payloadInput.optional(),
  takes: z.array(z.string()).optional(),
  gives: z.array(z.string()).optional(),
  restart: z.enum(restartPolicies).optional(),
  version: z.string().optional(),
})

const postInput = z.strictObject({
  tags: z.array(z.string()).default([]),
  metadata: payloadInput.optional(),
  data: payloadInput.optional(),
  ttlMs: wholeNumber.optional(),
  priority: z.int().optional(),
  delayMs: wholeNumber.optional(),
})

const envelopeInput = z.strictObject({
  source: z.string().default(''),
  by: z.string().optional().describe('Ignored. The board sets it.'),
  timeSent: timeInput.optional(),
  key: z.string().default(''),
  replyingTo: z.array(wholeNumber).default([]),
  traceparent: z.string().optional().describe('W3C Trace Context. The default is the header of that name.'),
})

/** A message that can only be a post. */
export const postMessageInput = envelopeInput.extend({ post: postInput.prefault({}) })

export const messageInput: z.ZodType<Message> = envelopeInput.extend({
  post: postInput.optional(),
  log: z.strictObject({ severity: z.enum(severities).default('info'), message: z.string() }).optional(),
  hello: z
    .strictObject({ spec: specInput.optional(), isRunner: z.boolean().optional(), knowsRuns: z.boolean().optional() })
    .optional(),
  goodbye: empty.optional(),
  ping: empty.optional(),
  halt: empty.optional(),
  haltAndCatchFire: empty.optional(),
  createAgent: z.strictObject({ spec: specInput, runner: z.string().default('') }).optional(),
  stopAgent: empty.optional(),
})

const filterObject = z.strictObject({
  tags: z.array(z.string()).optional(),
  notTags: z.array(z.string()).optional(),
  kinds: z.array(z.enum(kinds)).optional(),
  source: z.string().optional(),
  notSource: z.string().optional(),
  replyingTo: wholeNumber.optional(),
  under: wholeNumber.optional(),
  variable: z.string().optional(),
  run: wholeNumber.optional(),
})

export const filterInput: z.ZodType<Filter> = filterObject

/** A join's input: a filter that may have a `per` of its own, in the form that `per` gives. */
export function joinInputWith(per: z.ZodType<Filter>): z.ZodType<Filter & { per?: Filter }> {
  return filterObject.extend({ per: per.optional() })
}

export const runSettingsInput = z.strictObject({
  fresh: z.boolean().optional().describe('None of its jobs is taken from the cache.'),
  isolate: z.boolean().optional().describe("Runners give the run's agents its address."),
  leaseMs: z
    .int()
    .min(100)
    .optional()
    .describe('It is given up once its source has written nothing in it for this long.'),
})

const heldJobInput = z.strictObject({ group: z.string(), job: wholeNumber, claim: wholeNumber })

export const leaseMsInput = z.int().min(100).max(86_400_000)

export const batchSettingsInput = z.strictObject({
  leaseMs: leaseMsInput.optional().describe('It fails once nothing has been added or renewed for this long.'),
  job: heldJobInput.optional().describe('The attempt that it belongs to.'),
})

export const writeInput: z.ZodType<Write> = z.strictObject({
  messages: z.array(messageInput),
  unless: z.strictObject({ filter: filterInput, since: wholeNumber.optional() }).optional(),
  completes: heldJobInput.optional(),
  reports: heldJobInput.optional(),
  begins: runSettingsInput.optional(),
  opens: batchSettingsInput.optional(),
  batch: wholeNumber.optional(),
  needsGroup: z.boolean().optional(),
})

export const writeRequestInput: z.ZodType<WriteRequest> = z.strictObject({
  writes: z.array(writeInput),
  sequence: z.strictObject({ writer: z.string(), number: wholeNumber, oldest: wholeNumber }).optional(),
})
