import { once } from 'node:events'
import { request } from 'node:http'
import { json, text } from 'node:stream/consumers'
import { expect, onTestFinished, test } from 'vitest'
import { connectAgent } from '../support/board.ts'
import { runCli, spawnServer, temporaryFolder } from '../support/process.ts'

function open(url, options = {}) {
  const sent = request(url, { agent: false, ...options }).on('error', () => {})
  onTestFinished(() => void sent.destroy())
  return sent
}

/** A stream that nobody reads yet. */
async function subscribe(url) {
  const [response] = await once(open(url).end(), 'response')
  expect(response.statusCode).toBe(200)
  return response.on('error', () => {})
}

/** Resolves once the server has taken the request, which then waits for the rest of its body. */
async function beginWrite(url) {
  const write = open(`${url}/v1/posts?tag=late`, { method: 'POST', headers: { expect: '100-continue' } })
  await once(write, 'continue')
  write.write('first half, ')
  return write
}

test('SIGTERM with an idle subscriber, a stalled one and a write under way: the writer gets its index', async () => {
  const cwd = temporaryFolder()
  const server = await spawnServer(['--stop-timeout', '4s'], { cwd })
  const idle = text(await subscribe(`${server.url}/v1/stream?tag=never`))
  await subscribe(`${server.url}/v1/stream`)
  const agent = await connectAgent({ url: server.url })
  // This is more than the sockets between the server and the stalled subscriber can hold.
  await Promise.all(Array.from({ length: 300 }, () => agent.post({ data: 'x'.repeat(60_000) })))
  const write = await beginWrite(server.url)

  const exited = server.kill('SIGTERM')
  await idle
  const [answer] = await once(write.end('second half'), 'response')
  expect(await json(answer)).toEqual({ index: 300 })
  expect(await exited).toEqual({ code: 0, signal: null })

  const { url } = await spawnServer([], { cwd })
  expect((await runCli(['read', 300, '--data', '--url', url])).stdout).toBe('first half, second half')
})

test('a request that never ends does not hold the stop past its deadline', async () => {
  const server = await spawnServer(['--backend', 'memory', '--stop-timeout', '50ms'])
  await beginWrite(server.url)
  expect(await server.kill('SIGTERM')).toEqual({ code: 0, signal: null })
})

test('a second signal ends the process at once', async () => {
  const server = await spawnServer(['--backend', 'memory', '--stop-timeout', '1h'])
  await beginWrite(server.url)
  server.kill('SIGINT')
  await server.waitFor(/Stopping/)
  // One that follows the first within half a second counts as its echo.
  const pressing = setInterval(() => server.kill('SIGINT'), 100)
  onTestFinished(() => clearInterval(pressing))
  expect(await server.exited).toEqual({ code: 130, signal: null })
})

test('after kill -9 and a restart on disk, the same trace is read back', async () => {
  const cwd = temporaryFolder()
  const before = await spawnServer([], { cwd })
  const agent = await connectAgent({ url: before.url })
  const pixels = Buffer.alloc(200_000, 'pixels')
  const image = await agent.post({ tags: ['image'], data: pixels })
  const mask = await agent.reply(image, { tags: ['mask'], data: { threshold: 107 } })
  await agent.reply([image, mask], { tags: ['overlay'] })
  const trace = async ({ url }) => (await runCli(['trace', 2, '--json', '--url', url])).stdout
  const expected = await trace(before)
  expect(expected.trim().split('\n')).toHaveLength(3)

  await before.kill('SIGKILL')
  const after = await spawnServer([], { cwd })
  expect(await trace(after)).toBe(expected)
  expect((await runCli(['read', image, '--data', '--url', after.url])).bytes.equals(pixels)).toBe(true)
})
