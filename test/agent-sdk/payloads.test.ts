import { randomBytes } from 'node:crypto'
import { createReadStream, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { expect, onTestFinished, test, vi } from 'vitest'
import { temporaryFolder } from '../support/process.ts'
import { onEachTransport } from '../support/transports.ts'

/** Over the 8 MiB that a stream may hold in memory. */
const huge = randomBytes(9_000_000)

function* piecesOf(bytes) {
  for (let at = 0; at < bytes.length; at += 500_000) yield bytes.subarray(at, at + 500_000)
}

/** Gives a function that lists what the SDK has spooled. */
function watchSpool() {
  const folder = temporaryFolder()
  vi.stubEnv('TMPDIR', folder)
  onTestFinished(() => void vi.unstubAllEnvs())
  return () => readdirSync(folder)
}

onEachTransport(({ start, startProxied }) => {
  test('each sort of content has its type and its bytes', async () => {
    const { agent } = await start()
    const octets = 'application/octet-stream'
    const cases = [
      ['hé', 'text/plain; charset=utf-8', 'hé'],
      ['', 'text/plain; charset=utf-8', ''],
      [{ a: [1] }, 'application/json', '{"a":[1]}'],
      [null, 'application/json', 'null'],
      [0, 'application/json', '0'],
      [Buffer.from('ABC'), octets, 'ABC'],
      [new Uint16Array([0x4141, 0x4242, 0x4343]).subarray(1, 2), octets, 'BB'],
      [new Uint8Array([65]).buffer, octets, 'A'],
      [new Blob(['blob'], { type: 'text/csv' }), 'text/csv', 'blob'],
      [Readable.from(['a', Buffer.from('b')]), octets, 'ab'],
      [new Response('web').body, octets, 'web'],
      [() => Readable.from([]), octets, ''],
      [undefined, '', ''],
    ]
    for (const [data, type, text] of cases) {
      const post = await agent.read(await agent.post({ data }))
      expect([post.data.type, await post.text(), post.data.exists]).toEqual([type, text, data !== undefined])
      expect(Buffer.concat(await post.stream().toArray()).toString()).toBe(text)
    }
  })

  test('json reads past a byte-order mark, and names what is not JSON', async () => {
    const { agent } = await start()
    await Promise.all([agent.post({ data: '\ufeff[1]' }), agent.post({ data: 'plain' }), agent.post({})])
    const [marked, plain, empty] = await agent.slice()
    expect([await marked.json(), await empty.json()]).toEqual([[1], undefined])
    await expect(plain.json()).rejects.toThrow(/text\/plain.*not JSON/)
  })

  test('a large payload is fetched only when it is read, and a repost moves no bytes', async () => {
    const { agent, board } = await start()
    const data = randomBytes(65_537)
    const post = await agent.read(await agent.post({ tags: ['a'], data, type: 'image/png', metadata: 1 }))
    const [get, put] = [vi.spyOn(board.objects, 'get'), vi.spyOn(board.objects, 'put')]
    const copy = await agent.read(await agent.repost(post, { tags: ['b'] }))
    expect([copy.tags, copy.replyingTo, await copy.metadata.json()]).toEqual([['b'], [0], 1])
    expect([copy.data.link, copy.data.type, copy.data.size]).toEqual([post.data.link, 'image/png', 65_537])
    expect([get.mock.calls, put.mock.calls]).toEqual([[], []])
    expect((await copy.bytes()).equals(data)).toBe(true)
    expect(get).toHaveBeenCalledOnce()
  })

  test('a small buffer may be reused as soon as the call returns', async () => {
    const { agent } = await start()
    const buffer = Buffer.from('first')
    const writes = [agent.post({ data: buffer }), agent.post({ metadata: buffer, data: Readable.from(['x']) })]
    buffer.write('later')
    await Promise.all(writes)
    const [plain, streamed] = await agent.slice()
    expect([await plain.text(), await streamed.metadata.text()]).toEqual(['first', 'first'])
  })

  test('a stream that fills one buffer again and again is stored as it was given', async () => {
    const { agent } = await start()
    for (const bytes of [huge.subarray(0, 1_500_000), huge]) {
      async function* data() {
        const buffer = Buffer.alloc(10_000)
        for (let at = 0; at < bytes.length; at += buffer.length) yield buffer.subarray(0, bytes.copy(buffer, 0, at))
      }
      for (const content of [data(), data]) {
        const post = await agent.read(await agent.post({ data: content }))
        expect((await post.bytes()).equals(bytes)).toBe(true)
      }
    }
  })

  test('a huge stream is spooled to a file with no name, so that its upload can be sent again', async () => {
    const spooled = watchSpool()
    const { agent, proxy } = await startProxied()
    const atLoss = []
    proxy.filterReplies(() => atLoss.length > 0 || !atLoss.push(spooled()))
    const post = await agent.read(await agent.post({ data: Readable.from(piecesOf(huge)) }))
    expect([atLoss, spooled()]).toEqual([[[]], []])
    expect((await post.bytes()).equals(huge)).toBe(true)
  })

  test('a function that opens a stream is called again instead', async () => {
    vi.stubEnv('TMPDIR', join(temporaryFolder(), 'nowhere to spool'))
    onTestFinished(() => void vi.unstubAllEnvs())
    const { agent, proxy } = await startProxied()
    let answers = 0
    proxy.filterReplies(() => answers++ > 0)
    const post = await agent.read(await agent.post({ data: () => Readable.from(piecesOf(huge)) }))
    expect(answers).toBeGreaterThan(1)
    expect((await post.bytes()).equals(huge)).toBe(true)
  })

  test('a stream that fails, fails its own write with its own error', async () => {
    const missing = join(temporaryFolder(), 'missing')
    const spooled = watchSpool()
    const { agent } = await start()
    async function* failing() {
      yield* piecesOf(huge)
      throw new Error('The camera fell off')
    }
    const contents = [failing(), failing, ...Array.from({ length: 5 }, () => createReadStream(missing))]
    const results = await Promise.allSettled([...contents, Readable.from([{}]), 1].map((data) => agent.post({ data })))
    expect(results.map(({ reason, value }) => reason?.code ?? reason?.message ?? value)).toEqual([
      ...Array(2).fill('The camera fell off'),
      ...Array(5).fill('ENOENT'),
      'invalid_input',
      0,
    ])
    expect(spooled()).toEqual([])
  })

  test('a payload over the limit, or with no room, is refused by name', async () => {
    const { agent } = await start({}, { maxObjectBytes: 9_000_000, maxMemory: 1_000_000 })
    for (const data of [Buffer.alloc(9_000_001), Readable.from([huge, 'x'])]) {
      await expect(agent.post({ data })).rejects.toThrow(/9000000 bytes in an object/)
    }
    for (const data of [huge, Readable.from(piecesOf(huge))]) {
      await expect(agent.post({ data })).rejects.toMatchObject({ code: 'storage_full' })
    }
    expect(await agent.post({})).toBe(0)
  })

  test('a download that is cut goes on from where it was', async () => {
    const { agent, direct, proxy, board } = await startProxied()
    const post = await agent.read(await direct.post({ data: huge }))
    const get = vi.spyOn(board.objects, 'get')
    let carried = 0
    proxy.filterReplies((chunk) => {
      carried = carried > 2_000_000 ? 0 : carried + chunk.length
      return carried > 0
    })
    expect((await post.bytes()).equals(huge)).toBe(true)
    expect(get.mock.lastCall[1]).toBeGreaterThan(0)
  })

  test('a link that leads outside is followed only when asked', async () => {
    const { agent, url } = await start()
    for (const link of [`${url}/healthz`, 'ftp://127.0.0.1/x']) {
      await fetch(`${url}/v1/messages`, { method: 'POST', body: JSON.stringify({ post: { data: { link } } }) })
    }
    const [web, other] = await agent.slice()
    await expect(web.bytes()).rejects.toMatchObject({
      code: 'external_link',
      message: expect.stringMatching(/followLink/),
    })
    expect(await web.json({ followLink: true })).toEqual({ status: 'alive' })
    await expect(other.bytes({ followLink: true })).rejects.toThrow(/only http and https/)
  })
})
