import { z } from 'zod'
import { boardHeader } from '../../../proto/bodies.ts'
import { invalid } from '../../../proto/errors.ts'
import { KiB } from '../../../proto/limits.ts'
import { WebSocketServer } from '../../../vendor/ws.ts'
import type { Blackboard } from '../../board/blackboard.ts'
import { pageAnswer } from '../answers.ts'
import { heartbeatMs } from '../parameters.ts'
import { rawProblem } from '../problems.ts'
import { defineHttpRoute, type Route } from '../route.ts'
import { sharedFrames } from '../shared-frames.ts'
import { routeCaller } from './requests.ts'
import { Session, type SessionContext } from './session.ts'
import { socketPath, type UpgradeFilteredRequest } from './upgrade.ts'

/** `routes` are those that its frames may call. */
export function socketRoute(
  { id, sizes }: Blackboard,
  routes: Route[],
  parts: Pick<SessionContext, 'load' | 'pace' | 'audit'>,
): Route {
  // It speaks no subprotocol. Left to itself, the library would agree to whichever is offered.
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: sizes.maxBodyBytes + KiB,
    handleProtocols: () => false,
  })
  server.on('headers', (headers) => headers.push(`${boardHeader}: ${id}`))
  server.on('wsClientError', (error, socket) => {
    const problem = invalid(`This is not a WebSocket handshake: ${error.message}.`)
    socket.end(rawProblem(problem, id, ['sec-websocket-version: 13']), () => socket.destroy())
  })
  const shared = {
    callRoute: routeCaller(routes),
    encodePage: sharedFrames(pageAnswer.protobuf),
    ...parts,
  }

  return defineHttpRoute({
    method: 'GET',
    path: socketPath,
    summary: 'A WebSocket of protobuf frames, for writes, jobs and any number of subscriptions',
    access: 'read',
    tokenInUrl: true,
    query: z.strictObject({ heartbeatMs }),
    statuses: [101],
    sends: '*/*',
    async handle({ query, request, reply, interruption, unread, warn }) {
      const { raw } = request
      if (!(raw as UpgradeFilteredRequest).upgrade) {
        throw invalid('This route takes a WebSocket handshake. A proxy must pass on Upgrade and Connection.')
      }
      const context = {
        ...shared,
        ...query,
        unread,
        warn,
        caller: request.caller,
        logger: request.log,
        signal: interruption(),
      }
      reply.hijack()
      server.handleUpgrade(raw, raw.socket, Buffer.alloc(0), (ws) => new Session(ws, raw.socket, context))
    },
  })
}
