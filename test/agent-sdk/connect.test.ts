import { once } from 'node:events'
import { createServer } from 'node:http'
import { pathToFileURL } from 'node:url'
import { expect, onTestFinished, test, vi } from 'vitest'
import { connect } from '../../agent-sdk/index.ts'
import { codecs } from '../../proto/codec.ts'
import { connectAgent, startBoard, take } from '../support/board.ts'
import { distPath, spawnProcess, temporaryFolder } from '../support/process.ts'
import { startProxyTo } from '../support/proxy.ts'
import { onEachTransport } from '../support/transports.ts'
import { indexesOf, upTo } from '../support/watch.ts'

const sdk = pathToFileURL(distPath('agent-sdk/index.js')).href
const runScript = (script) => spawnProcess(process.execPath, ['--input-type=module', '-e', script])

/** A web server that is no board. It notes the Authorization header of each request. */
async function startStranger(status, headers = {}) {
  const tokens = []
  const server = createServer((request, response) => {
    tokens.push(request.headers.authorization)
    response.writeHead(status, headers).end('<html>')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return { url: `http://127.0.0.1:${server.address().port}`, tokens }
}

test('the URL, name and token default to the environment', async () => {
  const [{ url }, stranger] = [await startBoard(), await startStranger(502)]
  onTestFinished(() => void vi.unstubAllEnvs())
  vi.stubEnv('SLATEBOARD_URL', `${stranger.url}, ${url}/`).stubEnv('SLATEBOARD_NAME', 'eve')
  vi.stubEnv('SLATEBOARD_TOKEN', 'secret')
  await using agent = await connect()
  expect([(await agent.read(await agent.post({}))).source, stranger.tokens]).toEqual(['eve', ['Bearer secret']])
})

test.each([
  [{ uri: 'x' }, /"uri"/],
  [{ url: 'localhost:8080' }, /not a board's URL/],
  [{ url: [] }, /at least one/],
  [{ url: 'ftp://me:hunter2@127.0.0.1' }, /not a board's URL/],
  [{ url: 'http://me:hunter2,x@127.0.0.1:1' }, /not a board's URL/],
  [{ url: 'http://me:hunter2/x@127.0.0.1:1' }, /not a board's URL/],
  [{ url: 'http://me:hunter2%@127.0.0.1:1' }, /percent-encoded/],
  [{ token: 'hunter2\r\n' }, /token/],
  [{ transport: 'pigeon' }, /"pigeon"/],
  [{ retryMs: 300_001 }, /300000 ms of retryMs/],
  [{ idleMs: -1 }, /idleMs/],
])('%j is refused by its cause, with no secret', async (options, cause) => {
  const { url } = await startBoard()
  const error = await connect({ url, connectMs: 0, ...options }).catch((error) => error)
  expect(error).toMatchObject({ name: 'SlateboardError', message: expect.stringMatching(cause) })
  expect(error.message).not.toContain('hunter2')
})

test("a user's own Transport needs no network", async () => {
  const { board } = await startBoard()
  const close = vi.fn(async () => {})
  const transport = {
    write: (request) => board.write(codecs.writeRequest.decode(request)),
    async *subscribe({ filters, from, signal }) {
      const cursor = await board.subscribe({ filters, from })
      signal.addEventListener('abort', () => cursor.close())
      for (let waitMs = 0; !signal.aborted; waitMs = 1000) {
        const page = await cursor.next(waitMs)
        yield codecs.page.encode({ ...page, messages: page.messages.map(({ message }) => message) })
      }
    },
    request: async () => Buffer.from(JSON.stringify({ board: board.id, ...board.sizes })),
    close,
  }
  const agent = await connectAgent({ transport })
  const reading = take(agent.listen(['a'], { from: 0 }), 1)
  await Promise.all([agent.post({}), agent.post({ tags: ['a'] })])
  expect(indexesOf(await reading)).toEqual([1])
  await agent.close()
  expect(close).toHaveBeenCalledOnce()
})

test('importing and using the SDK loads no server dependency', async () => {
  const { url } = await startBoard()
  const hook = `import { writeSync } from 'node:fs'
    export const load = (url, context, next) => (writeSync(1, url + '\\n'), next(url, context))`
  const script = runScript(`
    import { register } from 'node:module'
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)})
    const agent = await (await import('${sdk}')).connect({ url: '${url}' })
    String(await agent.read(await agent.post({ data: {} })))
    await agent.close()`)
  expect(await script.exited, script.stderr).toMatchObject({ code: 0 })
  expect(script.stdout).toMatch(/vendor\/undici-pool/)
  expect(script.stdout).not.toMatch(/dist\/(server|cli)\/|node_modules\/(@?fastify|pino|lmdb|ioredis|mongodb|zod)\//)
})

onEachTransport(({ transport, connect }) => {
  test('connect waits for a server that is coming up, and names one that does not', async () => {
    const proxy = await startProxyTo((await startBoard()).url)
    proxy.refusals.push(502, 503)
    expect(await (await connect({ url: proxy.url })).len()).toBe(0)
    proxy.refuse()
    const url = proxy.url.replace('//', '//me:hunter2@')
    const error = await connect({ url, connectMs: 50 }).catch((error) => error)
    expect(error).toMatchObject({ code: 'unavailable', message: expect.stringContaining(proxy.url) })
  })

  test('what is not a board is named, and its redirect is not followed', async () => {
    const elsewhere = await startStranger(200)
    for (const status of [200, 404, 307]) {
      const { url } = await startStranger(status, { location: elsewhere.url })
      await expect(connect({ url, token: 'secret' })).rejects.toMatchObject({ code: 'not_a_board' })
    }
    expect(elsewhere.tokens).toEqual([])
  })

  test('an agent moves to a second server with no write lost, doubled or out of order', async () => {
    const backend = `disk:${temporaryFolder()}`
    const [first, second] = [await startBoard({ backend }), await startBoard({ backend })]
    const proxy = await startProxyTo(first.url)
    const agent = await connect({ url: [proxy.url, second.url] })
    const posts = agent.listen()
    await agent.post({ data: Buffer.alloc(70_000, 1) })
    const { value: early } = await posts.next()

    // The first server takes some of these, but no answer of its gets out.
    proxy.dropReplies(Number.POSITIVE_INFINITY)
    const indexes = upTo(501).slice(1)
    expect(await Promise.all(indexes.map(() => agent.post({})))).toEqual(indexes)
    await first.close()
    expect(indexesOf(await take(posts, 500))).toEqual(indexes)
    expect([await agent.len(), (await early.bytes()).length]).toEqual([501, 70_000])
    expect(await take(agent.status(), 1)).toEqual([{ type: 'connected', url: second.url }])
  })

  test('every server has its turn, however short the deadline', async () => {
    const { url } = await startBoard()
    const proxies = [await startProxyTo(url), await startProxyTo(url), await startProxyTo(url)]
    const agent = await connect({ url: proxies.map((proxy) => proxy.url), retryMs: 0 })
    for (const [i, up] of [2, 1, 0].entries()) {
      for (const proxy of proxies) proxy[proxy === proxies[up] ? 'restore' : 'refuse']()
      expect(await agent.post({})).toBe(i)
    }
  })

  test('a second URL that is another board is never written to', async () => {
    const [first, other] = [await startBoard(), await startBoard()]
    const agent = await connect({ url: [first.url, other.url] })
    await first.close()
    await expect(agent.post({})).rejects.toMatchObject({ code: 'wrong_board' })
    expect((await other.board.len()).len).toBe(0)
  })

  test('an agent carries on when its durable board restarts', async () => {
    const backend = `disk:${temporaryFolder()}`
    const before = await startBoard({ backend })
    const proxy = await startProxyTo(before.url)
    const agent = await connect({ url: proxy.url })
    const reading = take(agent.listen(), 2)
    await agent.post({})
    await before.close()
    const writing = agent.post({})
    proxy.retarget((await startBoard({ backend })).url)
    expect([await writing, indexesOf(await reading)]).toEqual([1, [0, 1]])
  })

  test('a process exits by itself after close, whatever was open', async () => {
    const { url } = await startBoard()
    const script = runScript(`
      const agent = await (await import('${sdk}')).connect({ url: '${url}', transport: '${transport}' })
      const [unread, paused, waiting] = [agent.listen(), agent.listen(), agent.listen(['never'])]
      const ended = waiting.next()
      await agent.post({ data: Buffer.alloc(500_000) })
      const { value } = await paused.next()
      await value.stream()[Symbol.asyncIterator]().next()
      agent.status().next()
      agent.post({})
      await agent.close()
      console.log((await ended).done)`)
    expect([await script.exited, script.output]).toEqual([{ code: 0, signal: null }, 'true\n'])
  })
})
