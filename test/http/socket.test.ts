import { execFile } from 'node:child_process'
import { on, once } from 'node:events'
import { promisify } from 'node:util'
import { expect, it, onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { codecs } from '../../proto/codec.ts'
import { newMessage } from '../../proto/message.ts'
import { connectAgent, startBoard, take } from '../support/board.ts'
import { startProxyTo } from '../support/proxy.ts'
import { eventually } from '../support/watch.ts'

async function openSocket(url, query = '') {
  const ws = new WebSocket(`${url.replace('http', 'ws')}/v1/socket${query}`)
  onTestFinished(() => ws.terminate())
  const messages = on(ws, 'message')
  await once(ws, 'open')
  return {
    ws,
    send: (frame) => ws.send(codecs.clientFrame.encode(frame)),
    next: async () => codecs.serverFrame.decode((await messages.next()).value[0]),
  }
}

const postOf = (tag, size = 0) => ({
  writes: [{ messages: [newMessage({ post: { tags: [tag], data: { type: '', bytes: Buffer.alloc(size) } } })] }],
})
const lenRequest = { method: 'GET', path: '/v1/len' }

it('gives a subscription pages only while it has credit, and the others go on', async () => {
  const board = await startBoard()
  const agent = await board.agent()
  await Promise.all(Array.from({ length: 20 }, () => agent.post({ tags: ['big'], data: Buffer.alloc(60_000) })))
  const { send, next } = await openSocket(board.url)
  send({ id: 1, subscribe: { filters: [{ tags: ['big'] }], from: '0', credit: 1 } })
  const { page } = await next()
  expect(page.more).toBe(true)

  send({ id: 2, subscribe: { filters: [{ tags: ['small'] }], from: 'now', credit: 10_000 } })
  expect(await next()).toMatchObject({ id: 2, page: { messages: [], next: 20 } })
  await agent.post({ tags: ['small'] })
  expect(await next()).toMatchObject({ id: 2, page: { messages: [{ index: 20 }] } })

  send({ id: 1, credit: 1_000_000 })
  const resumed = await next()
  expect([resumed.id, resumed.page.messages[0].index]).toEqual([1, page.next])
})

it('refuses the reads of one burst whose answers would pile up, and goes on', async () => {
  const board = await startBoard()
  const agent = await board.agent()
  await Promise.all(Array.from({ length: 100 }, () => agent.post({ data: Buffer.alloc(60_000) })))
  const { ws, send, next } = await openSocket(board.url)
  const request = { method: 'GET', path: '/v1/messages', acceptProtobuf: true }
  ws._socket.cork()
  for (let id = 1; id <= 30; id++) send({ id, request })
  ws._socket.uncork()
  const outcomes = new Set()
  for (let i = 0; i < 30; i++) outcomes.add((await next()).problem?.code ?? 'answered')
  expect([...outcomes]).toEqual(['answered', 'overloaded'])
  send({ id: 31, request })
  expect(codecs.page.decode((await next()).answer).messages).toHaveLength(100)
})

it('answers a bad frame under its id, writes nothing, and goes on', async () => {
  const board = await startBoard()
  const { ws, send, next } = await openSocket(board.url)
  ws.send(Buffer.concat([codecs.clientFrame.encode({ id: 1, write: postOf('a') }), Buffer.from([15 << 3, 1])]))
  expect(await next()).toMatchObject({
    id: 1,
    problem: { code: 'invalid_input', detail: expect.stringMatching(/field 15/) },
  })
  send({ id: 2, subscribe: { filters: [], from: '7', credit: 1 } })
  expect(await next()).toMatchObject({ id: 2, problem: { code: 'cursor_ahead' } })
  send({ id: 3, request: { method: 'GET', path: '/v1/export' } })
  expect(await next()).toMatchObject({ id: 3, problem: { code: 'not_found' } })
  send({ id: 4, request: lenRequest })
  expect(JSON.parse((await next()).answer.toString())).toMatchObject({ len: 0 })
})

it.each([
  ['text', 'hello'],
  ['bytes that are no frame', Buffer.from([255, 255])],
])('says why, and closes, when it is sent %s', async (_name, data) => {
  const { ws, next } = await openSocket((await startBoard()).url)
  const closed = once(ws, 'close')
  ws.send(data)
  expect(await next()).toMatchObject({ id: 0, problem: { code: 'invalid_input' } })
  expect((await closed)[0]).toBe(1008)
})

it('closes on a frame that is over the limit on bodies', async () => {
  const board = await startBoard({ maxBodyBytes: 4096 })
  const { ws, send } = await openSocket(board.url)
  send({ id: 1, write: postOf('a', 10_000) })
  expect((await once(ws, 'close'))[0]).toBe(1009)
  expect((await board.board.len()).len).toBe(0)
})

/** The header of a binary frame of 60,000 bytes, with a mask of zeros, and the first of those bytes. */
const unfinished = (bytes) => Buffer.concat([Buffer.from([0x82, 0xfe, 0xea, 0x60, 0, 0, 0, 0]), Buffer.alloc(bytes)])

it('counts unfinished frames with the bodies that are arriving, until their sockets close', async () => {
  const { url } = await startBoard({ maxPendingBytes: 10_000 })
  const write = async () => (await fetch(`${url}/v1/messages`, { method: 'POST', body: '{"ping":{}}' })).status
  const [first, second] = [await openSocket(url), await openSocket(url)]
  first.ws._socket.write(unfinished(20_000))
  await eventually(async () => expect(await write()).toBe(429))

  const closed = once(second.ws, 'close')
  second.ws._socket.write(unfinished(100))
  expect(await second.next()).toMatchObject({ id: 0, problem: { code: 'overloaded' } })
  expect((await closed)[0]).toBe(1008)
  first.ws.terminate()
  await eventually(async () => expect(await write()).toBe(201))
})

it('times out a frame that stalls, but not a socket that is quiet after a large frame and a ping', async () => {
  const { url } = await startBoard({ requestTimeoutMs: 200 })
  const [quiet, stalled] = [await openSocket(url), await openSocket(url)]
  quiet.send({ id: 1, write: postOf('a', 1_000_000) })
  await quiet.next()
  quiet.ws.ping('there?')
  await once(quiet.ws, 'pong')

  stalled.ws._socket.write(unfinished(100))
  expect(await stalled.next()).toMatchObject({ id: 0, problem: { code: 'timeout' } })
  quiet.send({ id: 2, request: lenRequest })
  expect(await quiet.next()).toMatchObject({ id: 2, answer: expect.anything() })
})

it('sends heartbeats, and on a stop answers the write under way before it closes', async () => {
  let stopping: Promise<void>
  const wrap = (inner) => ({
    ...inner,
    write(request) {
      stopping = board.close()
      return new Promise(setImmediate).then(() => inner.write(request))
    },
  })
  const board = await startBoard({ wrap })
  const { ws, send, next } = await openSocket(board.url, '?heartbeatMs=50')
  expect(await next()).toEqual({ id: 0 })
  const closed = once(ws, 'close')
  send({ id: 1, write: postOf('a') })
  let frame = await next()
  while (frame.id === 0) frame = await next()
  expect(frame.written.outcomes).toMatchObject([{ indexes: [0] }])
  expect((await closed)[0]).toBe(1001)
  await stopping
})

it('refuses a request that is no handshake, and one for another board, with a problem', async () => {
  const { url } = await startBoard()
  expect(await (await fetch(`${url}/v1/socket`)).json()).toMatchObject({ code: 'invalid_input' })
  const ws = new WebSocket(`${url.replace('http', 'ws')}/v1/socket`, { headers: { 'slateboard-board': 'other' } })
  const [, response] = await once(ws, 'unexpected-response')
  expect(JSON.parse(Buffer.concat(await response.toArray()).toString())).toMatchObject({ code: 'wrong_board' })
})

it('takes the body of a request that offers an upgrade to HTTP/2', async () => {
  const board = await startBoard()
  await promisify(execFile)('curl', ['--http2', '--fail', '-sS', '-d', 'hello', `${board.url}/v1/posts`])
  expect(await (await (await board.agent()).read(0)).text()).toBe('hello')
})

it("carries an agent's writes, jobs and subscriptions on one connection", async () => {
  const proxy = await startProxyTo((await startBoard()).url)
  const agent = await connectAgent({ url: proxy.url.replace('http', 'ws') })
  const [questions, answers] = [agent.listen(['question']), agent.listen(['answer'])]
  await agent.work('oracle', ['question'], () => ({ tags: ['answer'] }))
  await agent.settled((await agent.ask({ tags: ['question'] })).replyingTo[0])
  expect([...(await take(questions, 1)), ...(await take(answers, 1))]).toHaveLength(2)
  expect(proxy.connections).toBe(1)
})
