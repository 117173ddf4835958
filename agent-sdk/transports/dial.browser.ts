// A page can neither give a WebSocket's handshake a header nor see its answer. So the token goes in the URL, and a
// request over HTTP finds out which board is there, or why the handshake failed.
import { SlateboardError } from '../../proto/errors.ts'
import { HttpClient } from './http-client.ts'
import { unreachable } from './refusal.ts'
import { type Endpoint, type Link, type LinkEvents, socketUrlOf } from './transport.ts'

export function dial(endpoint: Endpoint, { opened, received, ended }: LinkEvents): Link {
  const url = socketUrlOf(endpoint) + (endpoint.token ? `&access_token=${encodeURIComponent(endpoint.token)}` : '')
  const http = new HttpClient(endpoint)
  let ws: WebSocket | undefined
  let bytesRead = 0

  async function shakeHands(): Promise<boolean> {
    const socket = new WebSocket(url)
    ws = socket
    socket.binaryType = 'arraybuffer'
    socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) => {
      bytesRead += data.byteLength + 1
      received(new Uint8Array(data))
    }
    await new Promise((resolve) => Object.assign(socket, { onopen: resolve, onclose: resolve }))
    await http.request({ method: 'GET', path: '/v1/len' })
    socket.onclose = () => ended(unreachable(endpoint, 'the socket was closed'))
    return socket.readyState === WebSocket.OPEN
  }

  async function open(): Promise<void> {
    // The server may have come up between the first handshake and the request.
    if ((await shakeHands()) || (await shakeHands())) return opened()
    if (endpoint.board()) throw unreachable(endpoint, 'the socket was refused')
    const advice = "A proxy must pass on Upgrade and Connection. Or connect with transport: 'sse'."
    throw new SlateboardError(
      'not_supported',
      `${endpoint.url} answers, but takes no WebSocket from this page. ${advice}`,
    )
  }

  open().catch((error: unknown) => ended(error instanceof SlateboardError ? error : unreachable(endpoint, error)))
  return {
    send: (frame) => ws!.send(frame as Uint8Array<ArrayBuffer>),
    bytesRead: () => bytesRead,
    countsEachByte: false,
    keepAlive() {},
    close() {
      void http.close()
      ws?.close()
    },
  }
}
