// Puts one route on the app: its input is read and checked, its handler called, and its answer sent.

import type { FastifyInstance } from 'fastify'
import type { Load } from '../load/load.ts'
import { withTraceparent } from '../wrappers/traceparent.ts'
import { sendAnswer } from './answers.ts'
import { type Collect, collectBody, readBody } from './body.ts'
import { withoutToken } from './credentials.ts'
import { readParameters, readQuery } from './parameters.ts'
import type { HttpCall, Route } from './route.ts'
import type { Waits } from './waits.ts'

type Shared = { waits: Waits; load: Load } & Pick<HttpCall, 'unread' | 'warn'>

export function addRoute(app: FastifyInstance, route: Route, { waits, load, unread, warn }: Shared): void {
  const isSse = route.sends === 'text/event-stream'
  app.route({
    method: route.method === 'GET' && !isSse ? ['GET', 'HEAD'] : route.method,
    url: route.path,
    config: { access: route.access, tokenInUrl: route.tokenInUrl, onRefusal: route.onRefusal },
    sse: isSse ? { kind: 'manual', heartbeat: false } : undefined,
    async handler(request, reply) {
      const traceparent = route.method === 'POST' && !route.mixesWrites && request.headers.traceparent
      const board = traceparent ? withTraceparent(request.caller.board, traceparent) : request.caller.board
      const params = route.params && readParameters(route.params, Object.entries(request.params as object))
      const query = readQuery(route.query, route.tokenInUrl ? withoutToken(request.url) : request.url)
      const collect: Collect = (preview) => collectBody(request.raw, board.sizes.maxBodyBytes, load.bodyBytes, preview)
      const body = route.body && (await readBody(collect, route.body, request.headers['content-type']))
      request.body = body
      const interruption = (): AbortSignal => waits.signalFor(reply.raw)
      const setStatus = (status: number): void => void reply.code(status)
      const call = {
        board,
        params,
        query,
        body,
        request,
        reply,
        setStatus,
        interruption,
        collectBody: collect,
        unread,
        warn,
      }
      const answer = await route.handle(call)
      if (route.answer) sendAnswer(reply, unread, route.answer, answer)
      return reply.sent ? undefined : reply
    },
  })
}
