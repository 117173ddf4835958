// The routes of smcore 1.x. It knows only posts, and a payload is always the base64 of a URL.
import { z } from 'zod'
import { endOfYear9999 } from '../../../proto/check.ts'
import { base64Input, wholeNumber } from '../../../proto/json/input.ts'
import { type Message, newMessage, type Payload, type StoredMessage } from '../../../proto/message.ts'
import { linkTo, mediaTypes } from '../../../proto/payload.ts'
import { decodeText } from '../../../proto/text.ts'
import { objectsOf } from '../../base/object-store.ts'
import { plainAnswer, writtenAnswer } from '../answers.ts'
import { streamBody } from '../body.ts'
import { indexParams } from '../parameters.ts'
import { defineHttpRoute } from '../route.ts'
import { bytesOf, objectParams } from '../routes/payloads.ts'
import { answerWrite } from '../routes/write.ts'
import { bytesAnswer, sendBytes } from '../send-bytes.ts'
import { warnOfChangedTags } from './errors.ts'
import { lenRoute } from './len.ts'
import { Links, type PayloadField, proxyHeaders } from './links.ts'
import { readOne } from './reading.ts'

const postForm = z
  .strictObject({
    index: z.int().nullish().describe('The board sets it.'),
    source: z.string().nullish(),
    timestamp: z.number().nullish().describe('Seconds since 1970.'),
    tags: z.array(z.string()).nullish(),
    replying_to: z.array(wholeNumber).nullish(),
    encryption: z.literal('aes-gcm').nullish().describe('Nothing is encrypted.'),
    metadata: base64Input.nullish().describe('The base64 of a URL.'),
    data: base64Input.nullish().describe('The base64 of a URL.'),
  })
  .meta({ id: 'SmcorePost' })

type PostForm = z.infer<typeof postForm>

export const smcore1Routes = [
  defineHttpRoute({
    method: 'POST',
    path: '/write',
    operationId: 'smcore1Write',
    summary: 'smcore 1.x: write a post',
    access: 'write',
    headers: proxyHeaders,
    body: { json: postForm },
    statuses: [201],
    answer: writtenAnswer,
    async handle(call) {
      const message = await parsePost(call.body, new Links(call))
      warnOfChangedTags(call, message)
      return answerWrite(call, { messages: [message], single: true })
    },
  }),

  defineHttpRoute({
    method: 'GET',
    path: '/read/:index',
    operationId: 'smcore1Read',
    summary: 'smcore 1.x: read a message as a post',
    access: 'read',
    headers: proxyHeaders,
    params: indexParams,
    answer: plainAnswer<PostForm>(postForm),
    handle: async (call) => formOf(await readOne(call.board, call.params.index), new Links(call)),
  }),

  lenRoute('/len', 'smcore1Len', 'smcore 1.x: the length of the log'),

  defineHttpRoute({
    method: 'POST',
    path: '/obj',
    operationId: 'smcore1PutObject',
    summary: 'smcore 1.x: store the raw body as an object, and give its id',
    access: 'write',
    sends: 'text/plain',
    async handle({ board, request, reply }) {
      const { hash } = await objectsOf(board).put(streamBody(request.raw, board.sizes.maxObjectBytes))
      reply.type(mediaTypes.text).send(hash)
    },
  }),

  defineHttpRoute({
    method: 'GET',
    path: '/obj/:sha256',
    operationId: 'smcore1GetObject',
    summary: "smcore 1.x: an object's bytes",
    access: 'read',
    params: objectParams,
    ...bytesAnswer,
    async handle(call) {
      sendBytes(call, await bytesOf(call.board, { type: mediaTypes.bytes, link: linkTo(call.params.sha256) }))
    },
  }),
]

async function parsePost(form: PostForm, links: Links): Promise<Message> {
  async function payloadOf(field: PayloadField): Promise<Payload | undefined> {
    const base64 = form[field]
    if (!base64) return undefined
    return links.payloadAt(decodeText(Buffer.from(base64, 'base64'), `The URL in ${field}`))
  }
  // The protocol fixes no unit, so a number that cannot be seconds is no reason to lose the post.
  const ms = Math.round((form.timestamp ?? 0) * 1000)
  return newMessage({
    source: form.source ?? '',
    timeSent: ms > 0 && ms < endOfYear9999 ? ms : undefined,
    replyingTo: form.replying_to ?? [],
    post: { tags: form.tags ?? [], metadata: await payloadOf('metadata'), data: await payloadOf('data') },
  })
}

/** Any other kind reads as a post with no tags, which no listener for a tag matches. */
function formOf({ index, source, timeSent, timeRecv, replyingTo, post }: StoredMessage, links: Links): PostForm {
  function urlOf(field: PayloadField): string | null {
    const payload = post?.[field]
    return payload ? Buffer.from(links.urlOf(payload, index, field)).toString('base64') : null
  }
  return {
    index,
    source,
    timestamp: (timeSent ?? timeRecv) / 1000,
    tags: post?.tags ?? [],
    replying_to: replyingTo,
    encryption: 'aes-gcm',
    metadata: urlOf('metadata'),
    data: urlOf('data'),
  }
}
