import { Readable } from 'node:stream'
import { expect, onTestFinished, test, vi } from 'vitest'
import { SlateboardError, transports } from '../../agent-sdk/index.ts'
import { onEachTransport } from '../support/transports.ts'
import { eventually, upTo } from '../support/watch.ts'

const codesOf = async (writes) => (await Promise.allSettled(writes)).map(({ reason, value }) => reason?.code ?? value)
const numbersOn = async (agent) => Promise.all((await agent.slice()).map((post) => post.metadata.json()))

onEachTransport(({ transport, start, startProxied }) => {
  /** The transport under test, with some of its functions replaced. */
  const changed = (change) => async (endpoint) => {
    const inner = await transports[transport](endpoint)
    const names = ['write', 'subscribe', 'request', 'download', 'close']
    return { ...Object.fromEntries(names.map((name) => [name, inner[name].bind(inner)])), ...change(inner) }
  }

  test('the writes of one tick share requests of up to 64', async () => {
    const { agent, seen } = await start()
    expect(await Promise.all(upTo(130).map(() => agent.post({})))).toEqual(upTo(130))
    expect(seen.requests.map(({ writes }) => writes.length).sort()).toEqual([2, 64, 64])
  })

  test('writes land in call order, large among small, awaited or not', async () => {
    const { agent } = await start()
    const dataOf = (i) => (i % 90 === 7 ? Buffer.alloc(500_000, i) : i % 90 === 50 ? Readable.from(['x']) : 'small')
    const writes = []
    for (const i of upTo(600)) {
      writes.push(agent.post({ metadata: i, data: dataOf(i) }))
      if (i % 170 === 0) await new Promise(setImmediate)
    }
    await agent.flush()
    expect(await numbersOn(agent)).toEqual(upTo(600))
    expect(await Promise.all(writes)).toEqual(upTo(600))
  })

  test('requests that overtake each other still land in order', async () => {
    const held = []
    const reversing = changed((inner) => ({
      write: (request) =>
        new Promise((resolve) => {
          if (held.push(() => resolve(inner.write(request))) === 4) for (const send of held.reverse()) send()
          else if (held.length > 4) held.at(-1)()
        }),
    }))
    const { agent } = await start({ transport: reversing })
    expect(await Promise.all(upTo(256).map(() => agent.post({})))).toEqual(upTo(256))
  })

  test('a refused write does not fail its neighbours', async () => {
    const { agent } = await start({}, { maxWriteBytes: 5000, maxBodyBytes: 20_000 })
    const writes = [
      agent.post({}),
      agent.reply(99, {}),
      agent.post({}),
      agent.post({ data: 'x'.repeat(6000) }),
      agent.post({ tags: [''] }),
      agent.post({ data: 'x'.repeat(30_000) }),
      ...upTo(3).map(() => agent.post({ data: 'x'.repeat(3000) })),
    ]
    const tooLarge = 'limit_exceeded'
    expect(await codesOf(writes)).toEqual([0, 'unknown_parent', 1, tooLarge, 'invalid_input', tooLarge, 2, 3, 4])
  })

  test('a write whose answer is lost lands once, and gives its index', async () => {
    const { agent, proxy, seen } = await startProxied()
    proxy.dropReplies(2)
    expect(await agent.write({ ping: {} }, { unless: { filter: { kinds: ['ping'] } } })).toBe(0)
    // On a socket, the second answer to be lost is that of the new handshake.
    expect([seen.requests.length, await agent.len()]).toEqual([transport === 'ws' ? 2 : 3, 1])
  })

  test('order holds, with no copies, while connections keep being cut', async () => {
    const { agent, direct, proxy } = await startProxied()
    let answers = 0
    proxy.filterReplies(() => ++answers % 4 !== 0)
    expect(await Promise.all(upTo(1500).map((i) => agent.post({ metadata: i })))).toEqual(upTo(1500))
    expect(answers).toBeGreaterThanOrEqual(4)
    expect(await numbersOn(direct)).toEqual(upTo(1500))
  })

  test('past the deadline the outcome is unknown, and later writes still work', async () => {
    const { agent, direct, proxy } = await startProxied({ retryMs: 100 })
    proxy.dropReplies(Number.POSITIVE_INFINITY)
    await expect(agent.post({})).rejects.toMatchObject({ code: 'outcome_unknown' })
    await expect(agent.len()).rejects.toMatchObject({ code: 'unavailable' })
    proxy.dropReplies(0)
    expect([await agent.post({}), await direct.len()]).toEqual([1, 2])
  })

  test('a copy that arrives after its writer gave up and went on is refused', async () => {
    let delayed: (() => Promise<unknown>) | undefined
    const delaying = changed((inner) => ({
      async write(request) {
        if (delayed) return inner.write(request)
        delayed = () => inner.write(request)
        throw new SlateboardError('unavailable', 'Lost.')
      },
    }))
    const { agent } = await start({ transport: delaying, retryMs: 0 })
    expect([await codesOf([agent.post({})]), await agent.post({})]).toEqual([['outcome_unknown'], 0])
    await expect(delayed()).rejects.toMatchObject({ code: 'out_of_sequence' })
  })

  test.each([
    ['small', 1000, 'x'],
    ['large', 40, Buffer.alloc(70_000)],
  ])('%s writes that wait on a dead server share one deadline', async (_name, count, data) => {
    let now = 0
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now)
    onTestFinished(() => clock.mockRestore())
    const fail = () => Promise.reject(new SlateboardError('unavailable', 'Dead.'))
    const dead = changed((inner) => ({
      write: fail,
      request: (request) => (request.method === 'GET' ? inner.request(request) : fail()),
    }))
    const { agent } = await start({ transport: dead, retryMs: 1000 })
    const status = agent.status()
    const codes = codesOf(upTo(count).map(() => agent.post({ data })))
    while ((await status.next()).value.type !== 'reconnecting');
    await new Promise(setImmediate)
    // The clock passes the deadline once and stops, so a write that began a deadline of its own would never end.
    now = 1001
    for (const code of await codes) expect(['outcome_unknown', 'unavailable']).toContain(code)
  })

  test('an answer without an index is never read as index 0', async () => {
    const empty = changed(() => ({ write: async () => [{ indexes: [] }] }))
    const { agent } = await start({ transport: empty, retryMs: 0 })
    await expect(agent.post({})).rejects.toMatchObject({ code: 'outcome_unknown' })
  })

  test('a busy board is tried again, and if it stays busy the write is known not to have landed', async () => {
    let refusals = 2
    const busy = changed((inner) => ({
      write: (request) =>
        refusals-- > 0 ? Promise.reject(new SlateboardError('overloaded', 'Busy.')) : inner.write(request),
    }))
    expect(await (await start({ transport: busy })).agent.post({})).toBe(0)
    refusals = 1
    await expect((await start({ transport: busy, retryMs: 0 })).agent.post({})).rejects.toThrow(/^Busy/)
  })

  test.each([
    ['is tried until there is room, if it may have landed', ['unavailable', 'storage_full', 'storage_full'], 0],
    ['fails at once, if it cannot have landed', ['overloaded', 'storage_full'], 'storage_full'],
  ])('a write that meets a full store %s', async (_name, codes, outcome) => {
    const left = [...codes]
    const failing = changed((inner) => ({
      write: (request) =>
        left.length > 0 ? Promise.reject(new SlateboardError(left.shift(), 'No.')) : inner.write(request),
    }))
    const { agent } = await start({ transport: failing })
    expect(await codesOf([agent.post({})])).toEqual([outcome])
  })

  test('writes over the pending bound are refused until there is room', async () => {
    const { agent } = await start({ maxPendingBytes: 100_000 })
    for (const first of [0, 2]) {
      const writes = [60_000, 70_000, 1, 70_000].map((size) => agent.post({ data: Buffer.alloc(size) }))
      expect(await codesOf(writes)).toEqual([first, first + 1, 'overloaded', 'overloaded'])
      await agent.flush()
    }
  })

  test('close sends what is pending, across an outage, and then refuses everything', async () => {
    const { agent, direct, proxy } = await startProxied()
    proxy.refusals.push(502, 502)
    const writes = upTo(300).map((i) => agent.post({ data: i === 200 ? Buffer.alloc(70_000) : 1 }))
    const closing = agent.close()
    expect(await codesOf([agent.post({})])).toEqual(['closed'])
    await Promise.all([closing, agent.close()])
    expect([await direct.len(), await Promise.all(writes)]).toEqual([300, upTo(300)])
    expect(await codesOf([agent.len(), agent.read(0), (async () => agent.listen())()])).toEqual(Array(3).fill('closed'))
  })

  test('close ends a read that is waiting', async () => {
    const { agent, seen } = await start()
    const waiting = codesOf([agent.slice(0, 0, { waitMs: 300_000 })])
    await eventually(() => expect(seen.slices).toHaveLength(1))
    await agent.close()
    expect(await waiting).toEqual(['closed'])
  })

  test('await using closes', async () => {
    const { agent, board } = await start()
    {
      await using scoped = agent
      scoped.post({})
    }
    expect((await board.len()).len).toBe(1)
    await expect(agent.post({})).rejects.toMatchObject({ code: 'closed' })
  })
})
