// Sends a request for the socket through the app like any other, so that it meets the same checks and refusals.
import { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyInstance } from 'fastify'
import { withoutRunPrefix } from '../run-address.ts'

export const socketPath = '/v1/socket'

const asksUpgrade = Symbol('asks for an upgrade')

/**
 * Once a server listens for upgrades, Node takes every request with an Upgrade header for one, and drops its body.
 * Java's client and `curl --http2` offer HTTP/2 in that way on ordinary requests.
 */
export class UpgradeFilteredRequest extends IncomingMessage {
  declare [asksUpgrade]: boolean

  get upgrade(): boolean {
    return this[asksUpgrade] && withoutRunPrefix(this.url ?? '').split('?')[0] === socketPath
  }

  set upgrade(asks: boolean) {
    this[asksUpgrade] = asks
  }
}

export function routeUpgrades(app: FastifyInstance): void {
  app.server.on('upgrade', (request: IncomingMessage, socket: Socket, head: Buffer) => {
    socket.on('error', () => socket.destroy()).unshift(head)
    const response = new ServerResponse(request)
    response.shouldKeepAlive = false
    try {
      response.assignSocket(socket)
    } catch {
      // The request was pipelined behind one that is still being answered.
      return void socket.destroy()
    }
    response.once('finish', () => socket.destroySoon())
    app.routing(request, response)
  })
}
