import { getEventListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { startBoard, take } from '../support/board.ts'
import { startNginx } from '../support/nginx.ts'
import { onEachTransport } from '../support/transports.ts'
import { trimmedBackend } from '../support/trimmed.ts'
import { eventually, indexesOf, upTo } from '../support/watch.ts'

const heard = async (subscription, count) => indexesOf(await take(subscription, count))
const nextIndex = async (subscription) => (await subscription.next()).value.index
const fill = (agent, count, post = {}) => Promise.all(upTo(count).map(() => agent.post(post)))

onEachTransport(({ connect, start, startProxied }) => {
  test('listen yields posts and messages every kind, by tags, a filter or several', async () => {
    const { agent } = await start()
    await agent.write([{ post: { tags: ['a', 'b'] } }, { ping: {} }, { post: { tags: ['a'] } }, { post: {} }])
    const from = { from: 0 }
    expect(await heard(agent.listen(undefined, from), 3)).toEqual([0, 2, 3])
    expect(await heard(agent.messages({}, from), 4)).toEqual([0, 1, 2, 3])
    expect(await heard(agent.listen(['a'], from), 2)).toEqual([0, 2])
    expect(await heard(agent.listen({ notTags: ['b'] }, from), 2)).toEqual([2, 3])
    expect(await heard(agent.messages([{ kinds: ['ping'] }, { notTags: ['a'] }], from), 2)).toEqual([1, 3])
  })

  test('without from, what the agent writes next is heard, however late it is read', async () => {
    const { agent } = await start()
    for (const _ of upTo(20)) {
      const posts = agent.listen()
      const index = await agent.post({})
      expect(await heard(posts, 1)).toEqual([index])
    }
  })

  test('the start stays at the call when the question of where that is gets lost', async () => {
    const { agent, direct, proxy } = await startProxied()
    await direct.post({})
    proxy.dropReplies(2)
    const posts = agent.listen()
    expect([await agent.post({}), await heard(posts, 1)]).toEqual([1, [1]])
  })

  test.each([
    ['now', 5],
    [-1, 4],
    [-99, 2],
    ['first', 2],
    [3, 3],
  ])('from %s is fixed by the time that it is ready', async (from, first) => {
    const { agent, url } = await start({}, { backend: await trimmedBackend(2, 5) })
    const posts = agent.listen([], { from })
    await posts.ready
    await fill(await connect({ url }), 3)
    expect(await heard(posts, 1)).toEqual([first])
  })

  test('a start that is trimmed or ahead is thrown', async () => {
    const { agent } = await start({}, { backend: await trimmedBackend(2, 5) })
    await expect(agent.listen([], { from: 1 }).next()).rejects.toMatchObject({ code: 'trimmed' })
    await expect(agent.listen([], { from: 6 }).next()).rejects.toMatchObject({ code: 'cursor_ahead' })
  })

  test('where passes over messages, and may be async', async () => {
    const { agent } = await start()
    const posts = agent.listen([], { where: async (post) => (await post.json()) % 2 })
    await Promise.all(upTo(4).map((data) => agent.post({ data })))
    expect(await heard(posts, 2)).toEqual([1, 3])
  })

  test('a where that throws ends the subscription', async () => {
    const { agent, seen } = await start()
    const posts = agent.listen([], { where: (post) => post.json() })
    await Promise.all([agent.post({ data: 'not JSON' }), agent.post({ data: 1 })])
    await expect(take(posts, 1)).rejects.toThrow(/not JSON/)
    expect((await posts.next()).done).toBe(true)
    await eventually(() => expect(seen.cursors.size).toBe(0))
  })

  test.each(['return', 'dispose', 'signal', 'close'])('%s ends a waiting reader and frees its cursor', async (way) => {
    const { agent, seen } = await start()
    const stop = new AbortController()
    const posts = agent.listen([], { signal: stop.signal })
    const reading = take(posts, 1)
    await eventually(() => expect(seen.cursors.size).toBe(1))
    const ways = {
      return: () => posts.return(),
      dispose: () => posts[Symbol.asyncDispose](),
      signal: () => stop.abort(),
      close: () => agent.close(),
    }
    await ways[way]()
    expect(await reading).toEqual([])
    await eventually(() => expect([seen.cursors.size, getEventListeners(stop.signal, 'abort')]).toEqual([0, []]))
  })

  test('break frees the cursor, and a signal drops what was fetched', async () => {
    const { agent, seen } = await start()
    await fill(agent, 3)
    await take(agent.listen([], { from: 0 }), 1)
    await eventually(() => expect(seen.cursors.size).toBe(0))
    const stop = new AbortController()
    const posts = agent.listen([], { from: 0, signal: stop.signal })
    await posts.next()
    stop.abort()
    expect([await take(posts, 1), await take(agent.listen([], { from: 0, signal: stop.signal }), 1)]).toEqual([[], []])
  })

  test('readers that share a subscription each get their own message', async () => {
    const { agent } = await start()
    const posts = agent.listen()
    const reading = Promise.all(upTo(3).map(() => nextIndex(posts)))
    for (const _ of upTo(3)) await agent.post({})
    expect((await reading).sort()).toEqual([0, 1, 2])
  })

  test('one that nobody reads neither blocks the others nor takes in the log', async () => {
    const { agent, seen } = await start()
    const [unread, stalled, busy] = upTo(3).map((i) => agent.listen({ notTags: [String(i)] }))
    await agent.post({})
    await stalled.next()
    const reading = heard(busy, 301)
    await fill(agent, 300, { data: Buffer.alloc(60_000) })
    expect(await reading).toEqual(upTo(301))
    const asked = seen.subscriptions.filter(({ filters }) => filters[0].notTags[0] !== '2')
    expect(asked.map(({ filters }) => filters[0].notTags)).toEqual([['1']])
    await eventually(() => expect([...seen.cursors].filter(({ position }) => position > 250)).toEqual([]))
    expect([await heard(stalled, 300), await heard(unread, 1)]).toEqual([upTo(301).slice(1), [0]])
  })

  test('there is no gap or repeat while connections keep being cut', async () => {
    const { agent, direct, proxy } = await startProxied()
    const posts = agent.listen([], { from: 0 })
    for (const round of upTo(6)) {
      await fill(direct, 50, { data: Buffer.alloc(8000) })
      for (const i of upTo(50)) {
        if (i === round * 5) proxy.cut()
        expect(await nextIndex(posts)).toBe(round * 50 + i)
      }
    }
  })

  test('a filtered subscription resumes past what it has ruled out', async () => {
    const { agent, direct, proxy, seen } = await startProxied({ idleMs: 1500 })
    await direct.post({ tags: ['rare'] })
    await fill(direct, 5000)
    const posts = agent.listen(['rare'], { from: 0 })
    expect(await nextIndex(posts)).toBe(0)
    proxy.cut()
    await direct.post({ tags: ['rare'] })
    expect(await nextIndex(posts)).toBe(5001)
    expect(seen.subscriptions.at(-1).from).toBeGreaterThan(5000)
  })

  test('text that looks like the protocol arrives whole, a few bytes at a time', async () => {
    const { agent, direct, proxy } = await startProxied()
    const text = '\n\ndata: x\r🎉'
    await direct.post({ tags: [text], data: text })
    proxy.trickle()
    const [post] = await take(agent.listen([text], { from: 0 }), 1)
    expect([post.tags, await post.text()]).toEqual([[text], text])
  })

  test('it resumes after a proxy answers 502 twice, and status tells the story', async () => {
    const { agent, direct, proxy } = await startProxied()
    const posts = agent.listen([], { from: 0 })
    await direct.post({})
    await posts.next()
    const status = take(agent.status(), 99)
    proxy.refusals.push(502, 502)
    proxy.cut()
    await direct.post({})
    expect([await nextIndex(posts), proxy.refusals]).toEqual([1, []])
    await agent.close()
    const story = await status
    expect(story.map(({ type }) => type).join()).toMatch(/^connected,disconnected,(reconnecting,){2,}connected,closed$/)
    expect(story[1]).toMatchObject({ url: proxy.url, error: { code: 'unavailable' } })
    expect(story[3]).toMatchObject({ attempt: 2, delayMs: expect.any(Number) })
  })

  test('it outlasts the deadline that writes have', async () => {
    const { agent, direct, proxy } = await startProxied({ retryMs: 0 })
    proxy.refusals.push(502, 503, 504, 404)
    const posts = agent.listen([], { from: 0 })
    await direct.post({})
    expect(await heard(posts, 1)).toEqual([0])
  })

  test('its watchdog notices a connection that has gone silent', async () => {
    const { agent, direct, proxy } = await startProxied({ idleMs: 500 })
    const posts = agent.listen([], { from: 0 })
    await direct.post({})
    await posts.next()
    const status = agent.status()
    const reading = nextIndex(posts)
    proxy.silence()
    await direct.post({})
    expect((await take(status, 2))[1].error.message).toMatch(/timeout/i)
    proxy.restore()
    expect(await reading).toBe(1)
  })

  test('it stays up on a board that is quiet for longer than the watchdog waits', async () => {
    const { agent, direct, proxy } = await startProxied({ idleMs: 1500 })
    const status = take(agent.status(), 99)
    const reading = heard(agent.listen([], { from: 0 }), 1)
    let heartbeats = 0
    proxy.filterReplies(() => ++heartbeats)
    // The time that passes is the subject here.
    await sleep(2200)
    await direct.post({})
    expect([await reading, heartbeats > 3]).toEqual([[0], true])
    await agent.close()
    expect((await status).map(({ type }) => type)).toEqual(['connected', 'closed'])
  })

  test.each([
    [401, 'unauthorized'],
    [414, 'limit_exceeded'],
    [431, 'limit_exceeded'],
  ])("a proxy's %i ends it with %s", async (status, code) => {
    const { agent, direct, proxy } = await startProxied()
    await direct.post({})
    proxy.refusals.push(...Array(3).fill(status))
    proxy.cut()
    await expect(agent.listen([], { from: 0 }).next()).rejects.toMatchObject({ code })
  })

  test('a memory board that restarted is told apart, by readers and writers', async () => {
    const { agent, direct, proxy, close } = await startProxied()
    await fill(direct, 6)
    const posts = agent.listen([], { from: 0 })
    for (const _ of upTo(6)) await posts.next()
    const restarted = await startBoard()
    await fill(await restarted.agent(), 10)
    proxy.retarget(restarted.url)
    await close()
    await expect(posts.next()).rejects.toMatchObject({ code: 'wrong_board' })
    await expect(agent.post({})).rejects.toMatchObject({ code: 'wrong_board' })
    expect((await restarted.board.len()).len).toBe(10)
  })

  test('it works under a path behind nginx', async () => {
    const agent = await connect({ url: await startNginx((await startBoard()).url) })
    const posts = agent.listen()
    for (const data of ['small', 'x'.repeat(70_000)]) {
      const [{ value }] = await Promise.all([posts.next(), agent.post({ data })])
      expect(await value.text()).toBe(data)
    }
  })
})
