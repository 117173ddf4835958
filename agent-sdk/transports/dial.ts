import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import { boardHeader } from '../../proto/bodies.ts'
import { asBuffer } from '../../proto/bytes.ts'
import { GiB } from '../../proto/limits.ts'
import { WebSocket } from '../../vendor/ws.ts'
import { readRefusal, unreachable } from './refusal.ts'
import { type Endpoint, headersOf, type Link, type LinkEvents, socketUrlOf } from './transport.ts'

export function dial(endpoint: Endpoint, { opened, received, ended }: LinkEvents): Link {
  const { ca } = endpoint
  const lose = (cause: unknown): void => ended(unreachable(endpoint, cause))
  const refuse = ({ statusCode, headers }: IncomingMessage, body: AsyncIterable<Uint8Array> | []): void =>
    void readRefusal(endpoint, statusCode!, headers, body).then(ended, lose)
  let socket: Socket | undefined
  const ws = new WebSocket(socketUrlOf(endpoint), {
    headers: headersOf(endpoint),
    ca: ca instanceof Uint8Array ? asBuffer(ca) : ca,
    perMessageDeflate: false,
    maxPayload: GiB,
  })
    .on('upgrade', (response) => {
      socket = response.socket
      if (!response.headers[boardHeader]) refuse(response, [])
    })
    .on('unexpected-response', (_request, response) => refuse(response, response))
    .on('open', opened)
    .on('message', (bytes: Buffer) => received(bytes))
    .on('error', lose)
    .on('close', () => lose('the socket was closed'))
  return {
    send: (frame) => ws.send(frame),
    bytesRead: () => socket?.bytesRead ?? 0,
    countsEachByte: true,
    keepAlive: (isNeeded) => void (isNeeded ? socket?.ref() : socket?.unref()),
    close: () => ws.terminate(),
  }
}
