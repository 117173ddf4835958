// The built `slateboard/browser`, in a page of another site.
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { gzipSync } from 'node:zlib'
import { describe, expect, it, onTestFinished } from 'vitest'
import { startBoard } from '../support/board.ts'
import { distPath } from '../support/process.ts'
import { startProxyTo } from '../support/proxy.ts'
import { newPage } from './browser.ts'

const bundle = readFileSync(distPath('browser/index.js'))

/** The page has the SDK as `sdk`, under a policy that forbids eval. */
async function start(options) {
  const site = createServer(({ url }, response) => {
    response.writeHead(200, {
      'content-type': url === '/sdk.js' ? 'text/javascript' : 'text/html',
      'content-security-policy': "script-src 'self'",
    })
    response.end(url === '/sdk.js' ? bundle : '<!doctype html>')
  })
  await new Promise((resolve) => site.listen(0, '127.0.0.1', resolve))
  onTestFinished(() => void site.close())
  const origin = `http://127.0.0.1:${site.address().port}`
  const board = await startBoard({ cors: [origin], ...options })
  const page = await newPage()
  const sockets = []
  page.on('websocket', (socket) => sockets.push(socket))
  await page.goto(origin)
  await page.evaluate("import('/sdk.js').then((sdk) => { globalThis.sdk = sdk })")
  return { board, page, sockets }
}

describe('slateboard/browser', () => {
  it('is under 60 KB gzipped, and has nothing of Node', () => {
    expect(gzipSync(bundle).length).toBeLessThan(60_000)
    expect(String(bundle)).not.toMatch(/["']node:|\bprocess\.(env|nextTick|argv)|\brequire\(/)
  })

  it('watches fifty variables and waits for ten things over one socket, while fetch goes on working', async () => {
    const { board, page, sockets } = await start({ token: 'a+b&c' })
    const seen = await page.evaluate(async (url) => {
      const agent = await sdk.connect({ url, token: 'a+b&c' })
      const variables = Array.from({ length: 50 }, (_, i) => agent.variable(`v${i}`))
      const changes = variables.map((variable) => variable.watch().next())
      const waits = variables.slice(0, 10).map(() => agent.slice(0, 0, { filter: { tags: ['last'] }, waitMs: 60_000 }))
      await agent.variables()
      await Promise.all(variables.map((variable, i) => variable.set(i)))
      await agent.post({ tags: ['last'] })
      return [(await Promise.all(changes)).map(({ value }) => value.value), (await Promise.all(waits)).flat().length]
    }, board.url)
    expect(seen).toEqual([[...Array(50).keys()], 10])
    expect(sockets).toHaveLength(1)
  })

  it.each(['ws', 'sse', 'poll'])('works jobs, and moves every kind of payload, over %s', async (transport) => {
    const { board, page } = await start()
    const found = await page.evaluate(
      async (options) => {
        const agent = await sdk.connect(options)
        const heard = agent.listen(['size'])
        await agent.work('size', ['in'], async (post) => ({ tags: ['size', 'é😀'], data: (await post.bytes()).length }))
        const blob = new Blob([new Uint8Array(9_000_000).fill(7)])
        const sizes = []
        for (const data of ['é', new Uint8Array(100_000), blob, blob.stream()]) {
          sizes.push(await (await agent.ask({ tags: ['in'], data })).json())
        }
        const array = { dtype: 'float32', shape: [2], data: Float32Array.of(1, 2) }
        const large = await agent.latest(['in'])
        const post = await agent.read(await agent.post({ tags: ['b', 'a'], data: array, metadata: { a: 1 } }))
        const streamed = (await new Response(large.stream()).blob()).size
        const { tags } = (await heard.next()).value
        await agent.close()
        return {
          sizes,
          streamed,
          tags,
          array: [...(await post.array()).data],
          hash: await post.hash(),
          json: String(post),
        }
      },
      { url: board.url, transport },
    )
    const last = await (await board.agent()).read(-1)
    expect(found).toEqual({
      sizes: [2, 100_000, 9_000_000, 9_000_000],
      streamed: 9_000_000,
      tags: ['size', 'é😀'],
      array: [1, 2],
      hash: await last.hash(),
      json: String(last),
    })
  })

  it('says why it was refused, resumes after a cut, and never writes to another board', async () => {
    const { board, page } = await start({ token: 'right' })
    const proxy = await startProxyTo(board.url)
    const connect = (token) =>
      page.evaluate(
        (options) =>
          sdk.connect(options).then(
            (agent) => void Object.assign(globalThis, { agent, posts: agent.listen([], { from: 0 }) }),
            ({ code }) => code,
          ),
        { url: proxy.url, token },
      )
    const post = () =>
      page.evaluate(() =>
        agent.post({}).then(
          async () => (await posts.next()).value.index,
          ({ code }) => code,
        ),
      )
    expect(await connect('wrong')).toBe('unauthorized')
    await connect('right')
    expect(await post()).toBe(0)
    proxy.cut()
    expect(await post()).toBe(1)
    const other = await startBoard({ cors: [new URL(page.url()).origin] })
    proxy.retarget(other.url)
    proxy.cut()
    expect(await post()).toBe('wrong_board')
    expect((await other.board.len()).len).toBe(0)
  })
})
