// What browsers, proxies and old clients count on, and what keeps a server within its means.
import { once } from 'node:events'
import { get } from 'node:http'
import { expect, test } from 'vitest'
import { WebSocket } from 'ws'
import { SlateboardError } from '../../proto/errors.ts'
import { range } from '../contract/messages.ts'
import { eventually } from '../server/backends/network.ts'
import { connectAgent } from '../support/board.ts'
import { expectProblem, openSocket, request, startHttpBoard } from '../support/http.ts'
import { spawnProcess, spawnServer } from '../support/process.ts'

/** A board whose reads fail while `outage.isOn`. */
async function boardWithOutage() {
  const outage = { isOn: true, refusals: 0 }
  const failing = (read) => (query) => {
    if (!outage.isOn) return read(query)
    outage.refusals++
    return Promise.reject(new SlateboardError('unavailable', 'Away.'))
  }
  const wrap = (board) => ({ ...board, len: failing(board.len), subscribe: failing(board.subscribe) })
  return { outage, http: await startHttpBoard({ wrap }) }
}

test('an EventSource is told to come back, where any other client gets 503', async () => {
  const { http } = await boardWithOutage()
  const answer = await http.get('/v1/stream', { accept: 'text/event-stream' })
  expect([answer.status, answer.headers['content-type']]).toEqual([200, 'text/event-stream'])
  expect(answer.text).toMatch(/^retry: 1000\nevent: problem\ndata: .*"unavailable".*\n\n$/)
  expectProblem(await http.get('/v1/stream'), 503, 'unavailable', /Away/)
})

test("smcore's reads are held through an outage", async () => {
  const { http, outage } = await boardWithOutage()
  const len = http.get('/len')
  await eventually(() => expect(outage.refusals).toBeGreaterThan(1))
  outage.isOn = false
  expect(await len).toMatchObject({ status: 200, text: '0' })
})

test("smcore's refused writes and changed tags are logged, each once", async () => {
  const server = await spawnServer(['--backend', 'memory'])
  const write = (body) =>
    request(`${server.url}/write`, { method: 'POST', body: JSON.stringify({ source: 'old', ...body }) })
  for (const _ of range(0, 5)) await write({ replying_to: [99] })
  await write({ tags: ['Mu\u0308ller'] })
  await server.waitFor(/form NFC/)
  expect(server.stderr.match(/smcore agent \\"old\\" was refused.*99/g)).toHaveLength(1)
})

test('a client may connect long before it sends its request', async () => {
  const http = await startHttpBoard({ requestTimeoutMs: 400 })
  const [silent, stalled] = [await openSocket(http.url), await openSocket(http.url)]
  stalled.write('GET /len')
  expect((await stalled.answer()).status).toBe(408)
  silent.write('GET /len HTTP/1.1\r\nhost: localhost\r\n\r\n')
  expect((await silent.answer()).status).toBe(200)
})

test('the socket agrees to no subprotocol, and names its version', async () => {
  const { url } = await startHttpBoard()
  const [error] = await once(new WebSocket(`${url}/v1/socket`, 'mqtt'), 'error')
  expect(error.message).toBe('Server sent no subprotocol')
  const headers = {
    connection: 'upgrade',
    upgrade: 'websocket',
    'sec-websocket-version': 99,
    'sec-websocket-key': `${'A'.repeat(22)}==`,
  }
  const [response] = await once(get(`${url}/v1/socket`, { headers }), 'response')
  expect([response.resume().statusCode, response.headers['sec-websocket-version']]).toEqual([400, '13'])
})

test('a connection past the cap is refused, and one within it is still served', async () => {
  const http = await startHttpBoard({ maxConnections: 2 })
  const [first] = [await openSocket(http.url), await openSocket(http.url)]
  expectProblem(await http.get('/v1/len'), 429, 'overloaded', /2 connections/)
  first.write('GET /v1/len HTTP/1.1\r\nhost: localhost\r\n\r\n')
  expect((await first.answer()).status).toBe(200)
  await eventually(async () => expect((await http.get('/v1/len')).status).toBe(200))
})

test('a reader that makes no progress is dropped', async () => {
  const http = await startHttpBoard({ requestTimeoutMs: 300 })
  await http.post('/v1/posts', Buffer.alloc(40 << 20))
  const [response] = await once(get(`${http.url}/v1/messages/0/data`, { agent: false }), 'response')
  await eventually(async () => expect((await http.get('/metrics')).text).toContain('held_bytes 0'))
  await expect(response.toArray()).rejects.toThrow('aborted')
})

test('without descriptors a server says so, and /metrics and /openapi.json work once it has some', async () => {
  const server = await spawnServer()
  const limit = (count) => spawnProcess('prlimit', ['--pid', server.pid, `--nofile=${count}:`]).exited
  await request(`${server.url}/v1/posts`, { method: 'POST', body: Buffer.alloc(70_000) })
  const socket = await openSocket(server.url)
  const ask = (path) => socket.write(`GET ${path} HTTP/1.1\r\nhost: localhost\r\n\r\n`) && socket.answer()
  await ask('/healthz')
  await limit(3)
  expectProblem(await ask('/v1/messages/0/data'), 429, 'overloaded', /descriptors/)
  expect([(await ask('/metrics')).status >= 400, (await ask('/openapi.json')).status]).toEqual([true, 200])
  await limit(1000)
  expect((await ask('/metrics')).status).toBe(200)
})

test('the SDK reads many large payloads through few connections', async () => {
  const server = await spawnServer([], { under: ['prlimit', '--nofile=200'] })
  const agent = await connectAgent({ url: server.url, retryMs: 0 })
  const post = await agent.read(await agent.post({ data: Buffer.alloc(70_000) }))
  const sizes = await Promise.all(range(0, 600).map(async () => (await post.bytes()).length))
  expect(new Set(sizes)).toEqual(new Set([70_000]))
})

test('with restrictRunners a writer cannot act as a runner', async () => {
  const tokens = ['write', 'runner'].map((role) => ({ name: role, token: role, role }))
  const { agent } = await startHttpBoard({ tokens, restrictRunners: true })
  const [writer, runner] = [await agent({ token: 'write' }), await agent({ token: 'runner' })]
  await expect(writer.hello({ isRunner: true })).rejects.toThrow('role runner')
  await expect(writer.post({ tags: ['runner:claimed'] })).rejects.toThrow('role runner')
  await expect(runner.halt()).rejects.toThrow('role admin')
  await Promise.all([writer.hello(), runner.hello({ isRunner: true })])
})
