// A program: the least that Node can do to pass a payload from a writer to subscribers, and acknowledge it. It stores,
// parses and checks nothing. Over a WebSocket frames are binary. Over HTTP a write is a POST, and a delivery an event.
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { WebSocketServer } from 'ws'

const subscribers: ((payload: Buffer) => void)[] = []
const acknowledgement = Buffer.of(1)

const server = createServer((request, response) => {
  if (request.method === 'GET') {
    response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders()
    subscribers.push((payload) => response.write(`data: ${payload.toString('base64')}\n\n`))
    return
  }
  const chunks: Buffer[] = []
  request.on('data', (chunk) => chunks.push(chunk))
  request.on('end', () => {
    for (const deliver of subscribers) deliver(Buffer.concat(chunks))
    response.end(acknowledgement)
  })
})
new WebSocketServer({ server }).on('connection', (socket, { url }) => {
  if (url === '/follow') subscribers.push((payload) => socket.send(payload))
  socket.on('message', (payload: Buffer) => {
    for (const deliver of subscribers) deliver(payload)
    socket.send(acknowledgement)
  })
})
server.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}`))
