import { expect, test } from 'vitest'
import { eventually } from '../../contract/messages.ts'
import { startBoard } from '../../support/board.ts'
import { upTo } from '../../support/watch.ts'

const cached = { version: '1', cache: true }

/** A group whose every computed reply differs. */
async function start({ reply = () => ({}), options = {}, board = {} } = {}) {
  const { agent: connect, url } = await startBoard(board)
  const agent = await connect()
  let calls = 0
  const handler = async (post, job) => {
    const extra = await reply(post, job, agent)
    return [{ tags: ['result'], data: ++calls, ...extra }]
  }
  const join = (more) => agent.work('g', ['x'], handler, { ...cached, ...options, ...more })
  const ask = async (post = {}) => (await agent.ask({ tags: ['x'], ...post })).json()
  return { agent, connect, url, join, ask, worker: await join(), calls: () => calls }
}

test("a copy has this job's parents and run, names the job that did the work, and has no key", async () => {
  const { agent } = await start({ reply: () => ({ key: 'k', ttlMs: 9000, metadata: Buffer.alloc(70_000) }) })
  const first = await agent.ask({ tags: ['x'] })
  await agent.ask({ tags: ['x'] })
  const run = await agent.runs.begin({ tags: ['x'] })
  expect(await agent.settled(run)).toMatchObject({ done: 1, cached: 1 })
  const copy = await agent.latest(['result'])
  expect(first.job).toEqual({ group: 'g', id: first.replyingTo[0], version: '1' })
  expect(copy).toMatchObject({
    replyingTo: [run],
    run,
    depth: 1,
    key: undefined,
    job: { id: run, version: '1', cachedFrom: first.job.id },
  })
  expect([copy.raw.post, (await agent.runs.describe(run)).cached]).toEqual([first.raw.post, 1])
})

test('the key holds all that a job is shown, and nothing else', async () => {
  const { ask } = await start()
  const large = (byte) => Buffer.alloc(70_000, byte)
  const distinct = [
    {},
    { data: '' },
    { data: 'a' },
    { metadata: 'a' },
    { data: 'a', type: 'text/csv' },
    { tags: ['x', 'y'] },
    { data: large(1) },
    { data: large(2) },
  ]
  for (const [i, post] of distinct.entries()) expect(await ask(post)).toBe(i + 1)
  for (const [i, post] of distinct.entries())
    expect(await ask({ ...post, source: 'other', replyingTo: 1, priority: 3 })).toBe(i + 1)
})

test('a version belongs to a claim, and the newest entry wins', async () => {
  const { agent, join, ask, worker } = await start()
  const results = [await ask()]
  await worker.stop()
  for (const options of [{ version: '2' }, {}, { fresh: true }, {}, { cache: false }, {}]) {
    await using _ = await join(options)
    results.push(await ask())
  }
  expect(results).toEqual([1, 2, 1, 3, 3, 4, 3])
  await expect(agent.work('h', ['x'], () => {}, { cache: true })).rejects.toThrow(/needs a version/)
})

test.each([
  ['names a further parent', () => ({ replyingTo: 0 })],
  ['opens a batch', (_post, job) => job.batch({}, []).then(() => ({}))],
])('a job that %s is not cached', async (_, reply) => {
  const { ask } = await start({ reply })
  expect([await ask(), await ask()]).toEqual([1, 2])
})

test('nor is one whose input is outside the board', async () => {
  const { agent, url, calls } = await start()
  const body = JSON.stringify({ post: { tags: ['x'], data: { link: 'https://example.org/a' } } })
  for (const _ of upTo(2))
    await agent.settled((await (await fetch(`${url}/v1/messages`, { method: 'POST', body })).json()).index)
  expect(calls()).toBe(2)
})

test('a hit counts toward no limit, and equal posts in a row are computed once', async () => {
  const { agent, calls } = await start({ options: { rate: { jobs: 1, perMs: 86_400_000 } } })
  const batch = () =>
    agent.batch(
      {},
      upTo(600).map(() => ({ tags: ['x'] })),
    )
  expect(await agent.settled(await batch())).toMatchObject({ done: 600, cached: 599 })
  expect([(await agent.settled(await batch())).cached, calls()]).toEqual([600, 1])
})

test('an entry that retention has taken is a miss', async () => {
  const { agent, ask } = await start({ board: { keepMessages: 20 } })
  await ask()
  const len = await agent.len()
  await eventually(async () => (await agent.post({})) && (await agent.bounds()).first).toBeGreaterThan(len)
  expect(await ask()).toBe(2)
})

test('a gather gets its inputs by name, in whatever order they came, and its key has the name of its per', async () => {
  const { agent } = await start({ board: { maxPageBytes: 100 } })
  const calls = []
  const gather = async (posts) => void calls.push((await Promise.all(posts.map((post) => post.text()))).join(''))
  await agent.gather('all', { per: ['batch'], input: ['part'], count: 'all' }, gather, cached)
  const batches = [
    ['bca', 'one'],
    ['cab', 'one'],
    ['cab', 'two'],
    ['cb', 'two'],
  ]
  for (const [names, name] of batches) {
    const parts = [...names].map((one) => ({ tags: ['part'], data: one, metadata: { name: one } }))
    await agent.settled(await agent.batch({ tags: ['batch'], metadata: { name } }, parts))
  }
  expect(calls).toEqual(['abc', 'abc', 'bc'])
})
