// The routes of smcore 0.2.
import { Readable } from 'node:stream'
import { z } from 'zod'
import { KiB } from '../../../proto/limits.ts'
import type { StoredMessage } from '../../../proto/message.ts'
import { mediaTypes } from '../../../proto/payload.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import { writtenAnswer } from '../answers.ts'
import { indexParams } from '../parameters.ts'
import { defineHttpRoute, type HttpCall } from '../route.ts'
import { answerWrite } from '../routes/write.ts'
import { warnOfChangedTags } from './errors.ts'
import { lenRoute } from './len.ts'
import { Links, proxyHeaders } from './links.ts'
import { messageForm, parseMessage, printMessage } from './proto-json.ts'
import { type Pages, wholeSlice, wholeTrace } from './reading.ts'

export const smcore0Routes = [
  defineHttpRoute({
    method: 'POST',
    path: '/message',
    operationId: 'smcore0Write',
    summary: 'smcore 0.2: write a message',
    access: 'write',
    headers: proxyHeaders,
    body: { json: messageForm },
    statuses: [201],
    answer: writtenAnswer,
    async handle(call) {
      const message = await parseMessage(call.body, new Links(call))
      warnOfChangedTags(call, message)
      return answerWrite(call, { messages: [message], single: true })
    },
  }),

  defineHttpRoute({
    method: 'GET',
    path: '/blackboard',
    operationId: 'smcore0Slice',
    summary: 'smcore 0.2: slice the log, in one answer',
    access: 'read',
    headers: proxyHeaders,
    query: z.strictObject({ start_idx: z.int().default(0), end_idx: z.int().default(0) }),
    sends: mediaTypes.json,
    handle: (call) => sendMessages(call, wholeSlice(call.board, call.query.start_idx, call.query.end_idx)),
  }),

  lenRoute('/blackboard/len', 'smcore0Len', 'smcore 0.2: the length of the log'),

  defineHttpRoute({
    method: 'GET',
    path: '/trace/:index',
    operationId: 'smcore0Trace',
    summary: "smcore 0.2: trace a message's ancestors, in one answer",
    access: 'read',
    headers: proxyHeaders,
    params: indexParams,
    sends: mediaTypes.json,
    handle: (call) => sendMessages(call, wholeTrace(call.board, call.params.index)),
  }),
]

const chunkChars = 64 * KiB

/** An answer of any length, read from the board only as fast as the client takes it. */
async function sendMessages(call: HttpCall, pages: Pages): Promise<void> {
  const { board, request, reply } = call
  const links = new Links(call)
  // Once the answer has begun, a refusal can only cut it off.
  let page = await pages.next()
  // It keeps a page, as bytes and as decoded messages.
  call.unread.holdAnswer(
    reply.raw,
    2 *
      (page.value ?? []).reduce(
        (sum: number, one: StoredMessage) => sum + (one.post?.data?.bytes?.length ?? 0) + KiB,
        0,
      ),
  )

  async function* chunks(): AsyncGenerator<string> {
    let text = '{"messages":['
    for (let count = 0; !page.done; page = await pages.next()) {
      for (const message of page.value) {
        if (count++ > 0) text += ','
        for await (const piece of printMessage(message, links, board)) {
          text += piece
          if (text.length < chunkChars) continue
          yield text
          text = ''
          await yieldToEventLoop()
        }
      }
    }
    yield `${text}]}`
  }
  reply
    .type(mediaTypes.json)
    .send(request.method === 'HEAD' ? undefined : Readable.from(chunks(), { objectMode: false }))
}
