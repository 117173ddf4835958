import { Readable } from 'node:stream'
import { z } from 'zod'
import { wholeNumber } from '../../../proto/json/input.ts'
import { mediaTypes } from '../../../proto/payload.ts'
import { plainAnswer } from '../answers.ts'
import { streamBody } from '../body.ts'
import { defineHttpRoute } from '../route.ts'
import { withSpool } from '../spool.ts'
import { streamedBytes } from '../unread.ts'

export const transferRoutes = [
  defineHttpRoute({
    method: 'GET',
    path: '/v1/export',
    summary: 'The whole board, with its objects, as an export file',
    access: 'read',
    sends: mediaTypes.bytes,
    async handle({ board, request, reply, unread }) {
      unread.holdAnswer(reply.raw, board.sizes.maxPageBytes + streamedBytes)
      const chunks = request.method === 'HEAD' ? undefined : await board.export()
      reply.headers({
        'content-type': mediaTypes.bytes,
        'content-disposition': `attachment; filename="${board.id}.slateboard"`,
        'cache-control': 'no-store',
      })
      reply.send(chunks && Readable.from(chunks, { objectMode: false }))
    },
  }),

  defineHttpRoute({
    method: 'POST',
    path: '/v1/import',
    summary: 'Fill an empty board from the export file in the raw body',
    access: 'admin',
    answer: plainAnswer(z.object({ messages: wholeNumber, objects: wholeNumber })),
    async handle({ board, request }) {
      const { messages, objects } = await withSpool(streamBody(request.raw, Number.POSITIVE_INFINITY), board.import)
      return { messages, objects }
    },
  }),
]
