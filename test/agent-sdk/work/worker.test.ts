import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { expect, it, onTestFinished, vi } from 'vitest'
import { transports } from '../../../agent-sdk/index.ts'
import { take } from '../../support/board.ts'
import { deferred } from '../../support/deferred.ts'
import { onEachTransport } from '../../support/transports.ts'
import { eventually, upTo } from '../../support/watch.ts'

const results = (agent) => agent.slice(0, 0, { filter: { tags: ['result'] } })

onEachTransport(({ transport, connect, start, startProxied }) => {
  /** An agent that calls `after` with each request that has been answered, before it sees the answer. */
  const connectWatched = (url, after) =>
    connect({
      url,
      async transport(endpoint) {
        const inner = await transports[transport](endpoint)
        const request = async (sent) => {
          const answer = await inner.request(sent)
          await after(sent)
          return answer
        }
        return new Proxy(inner, { get: (_, name) => (name === 'request' ? request : inner[name]?.bind(inner)) })
      },
    })

  it("prints a handler's error with its stack, or gives it to onError", async () => {
    const agent = await connect({ url: (await start()).url })
    const [printed, heard] = [deferred(), deferred()]
    const spy = vi.spyOn(console, 'error').mockImplementation((_, text) => printed.resolve(text))
    onTestFinished(() => spy.mockRestore())
    const error = new Error('Too \x1b[2Jdark')
    const handler = () => Promise.reject(error)
    await agent.work('loud', ['in'], handler, { maxAttempts: 1 })
    await agent.work('quiet', ['in'], handler, { maxAttempts: 1, onError: (...args) => heard.resolve(args) })
    const id = await agent.post({ tags: ['in'] })
    expect(await heard.promise).toMatchObject([error, { group: 'quiet', id, attempt: 1 }])
    expect(await printed.promise).toMatch(
      /^Job 2 of loud failed on attempt 1: Error: Too \\u001b\[2Jdark\n +at .*worker.test/,
    )
    expect(spy).toHaveBeenCalledOnce()
  })

  it('renews the lease of a handler that outlasts it', async () => {
    const { url } = await start()
    let renewals = 0
    const agent = await connectWatched(url, ({ path }) => path.endsWith('/renew') && renewals++)
    const handler = () => eventually(() => void expect(renewals).toBeGreaterThan(5))
    await agent.work('g', ['x'], handler, { leaseMs: 1000, maxAttempts: 1 })
    expect(await agent.settled(await agent.post({ tags: ['x'] }))).toMatchObject({ done: 1, failed: 0 })
  })

  it('stops by finishing the jobs that run, and leaves the rest waiting', async () => {
    const { agent } = await start()
    await Promise.all(upTo(5).map(() => agent.post({ tags: ['x'] })))
    const [started, finish] = [deferred(), deferred()]
    const worker = await agent.work('g', ['x'], () => started.resolve() ?? finish.promise, { concurrency: 2 })
    await started.promise
    const stopping = worker.stop()
    expect(await agent.groups.describe('g')).toMatchObject({ held: 2, waiting: 3 })
    finish.resolve({ tags: ['result'] })
    await stopping
    expect(await agent.groups.describe('g')).toMatchObject({ done: 2, held: 0, waiting: 3, members: [] })
  })

  it('gives back the jobs of a claim that is answered just as it stops', async () => {
    const { url } = await start()
    const [answered, proceed] = [deferred(), deferred()]
    const agent = await connectWatched(url, async ({ path }) => {
      if (!path.endsWith('/claim')) return
      answered.resolve()
      await proceed.promise
    })
    await agent.post({ tags: ['x'] })
    const worker = await agent.work('g', ['x'], () => {})
    await answered.promise
    const stopping = worker.stop()
    proceed.resolve()
    await stopping
    expect(await agent.groups.describe('g')).toMatchObject({ done: 0, held: 0, waiting: 1 })
  })

  it('runs a job once, with one result, when the answers to its claim and its completion are lost', async () => {
    const { agent, direct, proxy } = await startProxied()
    const attempts = []
    await agent.work('g', ['x'], (_post, { attempt }) => {
      attempts.push(attempt)
      proxy.dropReplies(1)
      return { tags: ['result'] }
    })
    proxy.dropReplies(1)
    await direct.settled(await direct.post({ tags: ['x'] }))
    await agent.close()
    expect([attempts, (await results(direct)).length]).toEqual([[1], 1])
  })

  it('goes on with the other jobs while one fails', async () => {
    const { agent } = await start()
    const handler = ({ tags }) => (tags.includes('bad') ? Promise.reject(new Error('no')) : undefined)
    const bad = await agent.post({ tags: ['x', 'bad'] })
    await agent.work('g', ['x'], handler, { maxAttempts: 1000 })
    expect(await agent.settled(await agent.post({ tags: ['x'] }))).toMatchObject({ done: 1 })
    await expect(agent.settled(bad, { timeoutMs: 1 })).rejects.toMatchObject({
      code: 'timeout',
      message: expect.stringContaining('waits for "g"'),
    })
  })

  it('puts on the board whatever a handler throws, and why a reply was refused', async () => {
    const { agent } = await start()
    const loop = new Error('round')
    loop.cause = loop
    const throwing = (thrown) => () => Promise.reject(thrown)
    const cases = [
      [throwing('plain text'), /^plain text$/],
      [throwing(undefined), /undefined/],
      [throwing({ status: 503 }), /status: 503/],
      [throwing(Object.assign(Object.create(null), { why: 'bare' })), /bare/],
      [throwing(Object.assign(new Error(), { message: { why: 'odd' } })), /odd/],
      [throwing(new RangeError()), /RangeError/],
      [throwing(new Error(`a${'😀'.repeat(5000)}`)), /^a😀/],
      [throwing(loop), /round/],
      [() => 42, /returned a number/],
      [() => ({ tag: ['x'] }), /Unknown field "tag"/],
      [() => [{ tags: ['result'] }, { replyingTo: 9999 }], /9999/],
    ]
    const root = await agent.post({})
    await Promise.all(cases.map((_, data) => agent.reply(root, { tags: ['x'], data })))
    await agent.work('g', ['x'], async (post) => cases[await post.json()][0](), { maxAttempts: 1 })
    await agent.settled(root)
    const messages = (await take(agent.groups.jobs('g', 'failed'), 99)).map(({ error }) => error.message)
    expect(messages).toEqual(cases.map(([, pattern]) => expect.stringMatching(pattern)))
    expect(await results(agent)).toEqual([])
  })

  it('takes its own replies only when it asks', async () => {
    const { agent } = await start()
    const countDown = (tag) => async (post) =>
      (await post.json()) > 0 ? { tags: [tag], data: (await post.json()) - 1 } : null
    await agent.work('once', ['a'], countDown('a'))
    await agent.work('again', ['b'], countDown('b'), { ownReplies: true })
    const { groups } = await agent.settled(await agent.post({ tags: ['a', 'b'], data: 3 }))
    expect(groups).toMatchObject([
      { name: 'once', done: 1 },
      { name: 'again', done: 4 },
    ])
  })

  it('ends, and tells its handler, when its group is deleted', async () => {
    const { agent } = await start()
    const started = deferred()
    const handler = (_post, { signal }) => started.resolve(signal) ?? once(signal, 'abort')
    const worker = await agent.work('g', ['x'], handler, { concurrency: 2 })
    const index = await agent.post({ tags: ['x'] })
    const signal = await started.promise
    const settling = agent.settled(index)
    expect([await agent.groups.delete('g'), await agent.groups.delete('g')]).toEqual([true, false])
    await worker.finished
    expect([signal.reason.code, (await settling).groups]).toEqual(['unknown_group', []])
  })

  it('gathers more than fits in one answer, and replies with a large payload', async () => {
    const { agent } = await start({}, { maxPageBytes: 50_000 })
    const parts = upTo(40).map(() => randomBytes(5000))
    const batch = await agent.post({ tags: ['batch'] })
    await Promise.all(parts.map((data) => agent.reply(batch, { tags: ['part'], data })))
    await agent.gather('g', { per: ['batch'], input: ['part'], count: 40 }, async (posts) => ({
      tags: ['result'],
      data: Buffer.concat(await Promise.all(posts.map((post) => post.bytes()))),
    }))
    await agent.settled(batch)
    const [result] = await results(agent)
    expect(result.replyingTo).toEqual(upTo(41).slice(1))
    expect(Buffer.concat(parts).equals(await result.bytes())).toBe(true)
  })

  it('refuses a bad declaration at the start', async () => {
    const { agent } = await start()
    const handler = () => {}
    const refused = [
      [() => agent.gather('g', { per: ['a'], input: ['b'], count: 10_001 }, handler), /10000 parents/],
      [() => agent.join('g', { per: ['a'], inputs: {} }, handler), /at least one input/],
      [() => agent.join('g', { inputs: { a: ['a'] } }, handler), /per/],
      [() => agent.work('g', { kinds: ['log'] }, handler), /only posts/],
      [() => agent.work('g', ['x'], {}, handler), /must be a function/],
      [() => agent.work('g', ['x'], handler, { lease: 5 }), /"lease"/],
      [() => agent.work('g', ['x'], handler, { concurrency: 0 }), /concurrency/],
      [() => agent.work('g', ['x'], handler, { leaseMs: Number.NaN }), /leaseMs/],
      [() => agent.work('g', ['x'], handler, { from: 5 }), /only 0 messages/],
      [() => agent.work('..', ['x'], handler), /group's name/],
    ]
    for (const [attempt, pattern] of refused) await expect(attempt()).rejects.toThrow(pattern)
    expect(await agent.len()).toBe(0)
  })
})
