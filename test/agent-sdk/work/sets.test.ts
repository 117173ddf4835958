import { expect, test } from 'vitest'
import { FatalError, RetryLater } from '../../../agent-sdk/index.ts'
import { eventually } from '../../contract/messages.ts'
import { spawnAgent } from '../../support/agents.ts'
import { startBoard, take } from '../../support/board.ts'
import { upTo } from '../../support/watch.ts'

const quiet = { onError() {} }
const inputs = (...texts) => texts.map((data) => ({ tags: ['input'], data }))
const all = (iterable) => take(iterable, Number.POSITIVE_INFINITY)
const textsOf = (posts) => Promise.all(posts.map((post) => post.text()))

/** A board with a gather of the posts tagged `input` below each batch. */
async function start({ input = 'input', ...options } = {}) {
  const board = await startBoard(options)
  const agent = await board.agent()
  const calls = []
  await agent.gather('summary', { per: ['batch'], input: [input], count: 'all' }, async (posts, job) => {
    calls.push({ texts: await textsOf(posts), ...job.withoutResult, withoutReply: job.withoutReply })
    return { tags: ['summary'] }
  })
  return { ...board, agent, calls, connect: board.agent }
}

test('a gather of all runs on what there is, and knows what failed, expired or was dropped', async () => {
  const { agent, calls } = await start({ input: 'measured' })
  async function measure(post) {
    const data = await post.text()
    if (data === 'bad') throw new FatalError('Bad')
    return data === 'dull' ? [] : { tags: ['measured'], data }
  }
  await agent.work('measure', ['input'], measure, quiet)
  const batch = await agent.batch({ tags: ['batch'] }, [
    ...inputs('a', 'bad', 'dull', 'b'),
    { tags: ['input'], ttlMs: 0 },
  ])
  expect(await agent.settled(batch)).toMatchObject({ done: 4, failed: 1, expired: 1, incomplete: 0, ignored: 0 })
  expect(calls).toEqual([{ texts: ['a', 'b'], failed: 1, expired: 1, incomplete: 0, withoutReply: 1 }])
  expect(await agent.runs.describe(batch)).toMatchObject({ state: 'ended', done: 4 })
})

test('the last input does not settle before the gather that it feeds', async () => {
  const { agent, calls } = await start({ input: 'measured' })
  await agent.groups.pause('summary')
  await agent.work('measure', ['input'], () => ({ tags: ['measured'] }), { concurrency: 1 })
  await agent.groups.pause('measure')
  const batch = await agent.batch({ tags: ['batch'] }, inputs('a'))
  const waiting = agent.settled(batch + 1)
  await agent.groups.resume('measure')
  await eventually(async () => (await agent.groups.describe('summary')).waiting).toBe(1)
  await agent.groups.resume('summary')
  await waiting
  expect(calls).toHaveLength(1)
})

test('of two gathers on one message, the one that has inputs goes first', async () => {
  const { agent, calls } = await start({ input: 'mean' })
  await agent.gather('mean', { per: ['batch'], input: ['input'], count: 'all' }, () => ({ tags: ['mean'], data: 'm' }))
  await agent.settled(await agent.batch({ tags: ['batch'] }, inputs('a')))
  expect(calls).toMatchObject([{ texts: ['m'] }])
})

test('an open batch is in no count, and begins a run only if it is part of nothing else', async () => {
  const { agent, calls, url, connect } = await start()
  async function* slowly() {
    yield inputs('a')[0]
    const [{ run }] = await take(agent.listen(['input'], { from: 0 }), 1)
    const open = { settled: false, held: 0, done: 0, batches: [{ id: run, state: 'open' }] }
    expect([await agent.progress(run), await agent.runs.describe(run)]).toMatchObject([open, open])
    await expect(agent.settled(run, { timeoutMs: 0 })).rejects.toThrow(`batch ${run}`)
    yield inputs('b')[0]
  }
  await agent.settled(await agent.batch({ tags: ['batch'] }, slowly()))
  const run = await agent.runs.begin()
  const inner = [
    await (await connect({ url: `${url}/runs/${run}` })).batch({ tags: ['batch'] }, []),
    await agent.batch({ tags: ['batch'], replyingTo: run }, []),
  ]
  for (const batch of inner) await agent.settled(batch)
  expect(calls.map(({ texts }) => texts)).toEqual([['a', 'b'], [], []])
  expect(await agent.runs.list()).toMatchObject([{ id: run, state: 'open', done: 2 }, { state: 'ended' }])
})

test.each([
  ['whose iterable throws', () => [...inputs('a'), 'throw'], /No more/],
  ['with a post that is refused', () => [...inputs('a'), { replyingTo: 1e9 }, ...inputs('b')], /only \d+ messages/],
  ['with something that is no post', () => [{ tag: 'input' }], /Unknown/],
])('a batch %s fails, and so do the gathers above it, at a retry too', async (_, make, cause) => {
  const { agent, calls } = await start()
  function* posts() {
    for (const post of make()) {
      if (post === 'throw') throw new Error('No more')
      yield post
    }
  }
  await expect(agent.batch({ tags: ['batch'] }, posts())).rejects.toThrow(cause)
  const [{ id }] = await agent.runs.list()
  const batches = [{ id, state: 'failed', error: { message: expect.stringMatching(cause) } }]
  expect(await agent.settled(id)).toMatchObject({ failed: 2, batches })
  await agent.groups.retry('summary')
  await agent.settled(id)
  expect(await all(agent.groups.jobs('summary', 'failed'))).toMatchObject([{ error: { code: 'batch_failed' } }])
  expect(calls).toEqual([])
})

test('a writer that is killed leaves a failed batch', async () => {
  const { agent, calls, url } = await start()
  const writer = spawnAgent(
    url,
    'writer',
    `async function* posts() { yield { tags: ['input'] }; await new Promise(() => setInterval(() => {}, 1000)) }
     await runUntilComplete({ setup: (agent) => agent.batch({ tags: ['batch'] }, posts(), { leaseMs: 1000 }) })`,
  )
  const [{ run }] = await take(agent.listen(['input'], { from: 0 }), 1)
  await writer.kill('SIGKILL')
  expect(await agent.settled(run)).toMatchObject({ failed: 2, batches: [{ error: { code: 'lease_expired' } }] })
  expect([calls, (await agent.runs.describe(run)).state]).toEqual([[], 'ended'])
})

test('a cancel stops the writer of a batch, and costs the gather above it only that batch', async () => {
  const { agent, calls } = await start()
  async function* endless() {
    yield inputs('cancelled')[0]
    const [first] = await take(agent.listen(['part'], { from: 0 }), 1)
    await agent.flush()
    await agent.cancel(first, { reason: 'Enough' })
    for (;;) yield inputs('more')[0]
  }
  async function* outer() {
    const [batch] = await take(agent.listen(['batch'], { from: 0 }), 1)
    await expect(agent.batch({ tags: ['part'], replyingTo: batch }, endless())).rejects.toMatchObject({
      code: 'cancelled',
    })
    yield inputs('kept')[0]
  }
  const batch = await agent.batch({ tags: ['batch'] }, outer())
  expect(await agent.settled(batch)).toMatchObject({ done: 1, failed: 1, cancelled: 1, ignored: 1 })
  expect(calls).toMatchObject([{ texts: ['kept'], failed: 1 }])
})

test("a handler's batch is cancelled with its attempt, and only the next one counts", async () => {
  const { agent, calls } = await start({ input: 'copy' })
  await agent.work(
    'copy',
    ['input'],
    async (post) => {
      if ((await post.text()) === 'bad') throw new FatalError('Bad')
      return { tags: ['copy'], data: post.data }
    },
    quiet,
  )
  async function split(_post, job) {
    const part = await job.batch({ tags: ['part'] }, job.attempt === 1 ? inputs('stale', 'bad') : inputs('fresh'))
    await agent.settled(part)
    if (job.attempt === 1) throw new Error('Again')
  }
  await agent.work('split', ['batch'], split, quiet)
  expect(await agent.settled(await agent.post({ tags: ['batch'] }))).toMatchObject({ failed: 0, ignored: 1 })
  expect(calls).toMatchObject([{ texts: ['fresh'], failed: 0 }])
})

const align = { per: ['sample'], inputs: { reads: ['sample'], genome: { tags: ['genome'], per: ['batch'] } } }
const aligned = async ({ reads, genome }) => ({ tags: ['aligned'], data: (await textsOf([reads, genome])).join() })

test.each([0, 1, 2])('a shared input serves every set below its per, when it comes in place %i', async (place) => {
  const { agent, calls } = await start({ input: 'aligned' })
  await agent.join('align', align, aligned)
  for (const name of ['x', 'y']) {
    const posts = ['a', 'b']
      .map((data) => ({ tags: ['sample'], data }))
      .toSpliced(place, 0, { tags: ['genome'], data: name })
    expect(await agent.settled(await agent.batch({ tags: ['batch'] }, posts))).toMatchObject({ done: 3, ignored: 0 })
  }
  expect(calls.map(({ texts }) => texts.sort())).toEqual([
    ['a,x', 'b,x'],
    ['a,y', 'b,y'],
  ])
})

test('a gather waits for a join whose shared input may yet come, and keeps its message from settling', async () => {
  const { agent } = await start()
  await agent.join('align', align, aligned)
  await agent.gather('count', { per: ['sample'], input: ['aligned'], count: 'all' }, (posts) => ({
    tags: ['count'],
    data: posts.length,
  }))
  await agent.gather('assemble', { per: ['parts'], input: ['part'], count: 'all' }, () => ({ tags: ['genome'] }))
  await agent.groups.pause('assemble')
  const batch = await agent.post({ tags: ['batch'] })
  const [sample] = await agent.write(['sample', 'parts'].map((tag) => ({ replyingTo: batch, post: { tags: [tag] } })))
  expect(await agent.progress(sample)).toMatchObject({ settled: false, waiting: 0, held: 0, waitingFor: ['count'] })
  await agent.groups.resume('assemble')
  await agent.settled(sample)
  expect(await (await agent.latest({ tags: ['count'] })).json()).toBe(1)
})

test('a cancelled shared input leaves its sets, and another can take its place', async () => {
  const { agent } = await start({ input: 'aligned' })
  await agent.join('align', align, aligned)
  await agent.groups.pause('align')
  const batch = await agent.post({ tags: ['batch'] })
  await agent.reply(batch, { tags: ['sample'], data: 'a' })
  await agent.cancel(await agent.reply(batch, { tags: ['genome'], data: 'wrong' }))
  expect(await all(agent.groups.jobs('align', 'incomplete'))).toMatchObject([{ missing: ['genome'] }])
  await agent.reply(batch, { tags: ['genome'], data: 'right' })
  await agent.groups.resume('align')
  await agent.settled(batch)
  expect(await (await agent.latest(['aligned'])).text()).toBe('a,right')
})

test('a join of nothing but shared inputs is refused', async () => {
  const { agent } = await start()
  const spec = { per: ['sample'], inputs: { genome: align.inputs.genome } }
  await expect(agent.join('align', spec, aligned)).rejects.toThrow(/an input without a per of its own/)
})

test('each input that no set takes is counted and listed, with its reason', async () => {
  const { agent } = await start()
  await agent.join('pair', { per: ['batch'], inputs: { input: ['input'], other: ['other'] } }, () => {})
  const batch = await agent.batch({ tags: ['batch'] }, [...inputs('a', 'b'), { tags: ['other'] }])
  await agent.settled(batch)
  const [late, stray] = [await agent.reply(batch, inputs('c')[0]), await agent.post(inputs('d')[0])]
  expect(await all(agent.groups.ignored('pair', { under: batch }))).toEqual([
    { index: batch + 2, reason: 'extra' },
    { index: late, reason: 'extra' },
  ])
  expect(await all(agent.groups.ignored('summary'))).toEqual([
    { index: late, reason: 'late' },
    { index: stray, reason: 'no_set' },
  ])
  expect([await agent.progress(batch), await agent.progress(stray), await agent.runs.describe(batch)]).toMatchObject([
    { settled: true, ignored: 3, groups: [{ ignored: 1 }, { ignored: 2 }] },
    { ignored: 2 },
    { ignored: 1 },
  ])
})

test.each([
  [10_000, 10],
  [200, 60_000],
])('a handler returns %i replies of %i bytes', async (count, size) => {
  const agent = await (await startBoard()).agent()
  const dataOf = (i) => String(i).padEnd(size)
  await agent.work('split', ['document'], () => upTo(count).map((i) => ({ tags: ['line'], data: dataOf(i) })), {
    maxAttempts: 1,
  })
  expect(await agent.settled(await agent.post({ tags: ['document'] }))).toMatchObject({ done: 1 })
  const lines = await agent.slice(0, 0, { filter: { tags: ['line'] } })
  expect((await textsOf(lines)).filter((text, i) => text === dataOf(i))).toHaveLength(count)
})

test('over HTTP, replies that are too large together are moved to the object store', async () => {
  const { url, agent: connect } = await startBoard({ maxWriteBytes: 100_000 })
  const agent = await connect()
  const send = (method, path, body) => fetch(`${url}/v1/groups/g${path}`, { method, body: JSON.stringify(body) })
  await send('PUT', '', { filters: [['document']] })
  const job = await agent.post({ tags: ['document'] })
  const { claim } = await (await send('POST', '/claim', {})).json()
  const texts = upTo(5).map((i) => String(i).repeat(60_000))
  await send('POST', '/complete', { claim, job, replies: texts.map((text) => ({ post: { data: { text } } })) })
  expect(await textsOf(await agent.slice(0, 0, { filter: { replyingTo: job } }))).toEqual(texts)
})

test('one reply too many fails the job at its first attempt, and says what to do', async () => {
  const agent = await (await startBoard()).agent()
  await agent.work('split', ['document'], () => upTo(10_001).map(() => ({})), quiet)
  await agent.settled(await agent.post({ tags: ['document'] }))
  expect(await all(agent.groups.jobs('split', 'failed'))).toMatchObject([
    { attempts: 1, error: { code: 'limit_exceeded', message: expect.stringMatching(/10000 replies.*job\.batch/) } },
  ])
})

test('a gather of more inputs than a reply can name gets them in pages, with large payloads left on the board', async () => {
  const agent = await (await startBoard({ maxPageBytes: 100_000 })).agent({ transport: 'ws' })
  const count = 10_001
  const dataOf = (i) => String(i).padEnd(i % 1000 === 0 ? 60_000 : 1)
  async function summarise(posts) {
    const held = posts.filter(({ data }) => data.size === 60_000 && data.link === undefined).length
    let right = 0
    for (const [i, post] of posts.entries()) right += Number((await post.text()) === dataOf(i))
    return { tags: ['summary'], metadata: { right, held }, data: posts.at(-1).data }
  }
  await agent.gather('summary', { per: ['batch'], input: ['input'], count: 'all' }, summarise)
  const batch = await agent.batch({ tags: ['batch'] }, inputs(...upTo(count).map(dataOf)))
  await agent.settled(batch)
  const summary = await agent.latest(['summary'])
  expect([summary.replyingTo, await summary.metadata.json(), await summary.text()]).toEqual([
    [batch],
    { right: count, held: 1 },
    dataOf(count - 1),
  ])
})

test('ending a run cancels the gathers of its own groups that are still to run', async () => {
  const { url, agent, connect } = await start()
  const run = await agent.runs.begin()
  const inRun = await connect({ url: `${url}/runs/${run}` })
  await inRun.gather('summary', { per: ['batch'], input: ['input'], count: 'all' }, () => {})
  await inRun.work('slow', ['batch'], () => {}, { manual: true })
  const batch = await inRun.post({ tags: ['batch'] })
  await agent.runs.end(run)
  expect(await agent.settled(batch)).toMatchObject({ cancelled: 2, incomplete: 0 })
})

test('an open batch and its gather hold retention back', async () => {
  const { agent, calls } = await start({ keepMessages: 4 })
  const filler = () => Promise.all(upTo(50).map(() => agent.post({})))
  await filler()
  async function* posts() {
    yield inputs('a')[0]
    const { index } = await agent.latest(['batch'])
    await filler()
    await eventually(async () => (await agent.bounds()).first).toBeGreaterThan(0)
    expect((await agent.bounds()).first).toBeLessThanOrEqual(index)
  }
  await agent.batch({ tags: ['batch'] }, posts())
  await eventually(() => calls).toMatchObject([{ texts: ['a'] }])
})

test("a new attempt's posts wait until those of the failed one are cancelled", async () => {
  const { agent } = await start({ input: 'aligned' })
  await agent.join('align', align, aligned, { concurrency: 20 })
  await agent.groups.pause('align')
  const tried = new Set()
  async function make(_post, job) {
    await job.batch({}, [{ tags: ['genome'] }])
    if (tried.size < tried.add(job.id).size) throw new RetryLater({ afterMs: 0 })
  }
  await agent.work('make', ['sample'], make, { concurrency: 20 })
  const run = await agent.runs.begin()
  await Promise.all(upTo(20).map(() => agent.batch({ tags: ['batch'], replyingTo: run }, [{ tags: ['sample'] }])))
  await eventually(async () => (await agent.groups.describe('make')).done).toBe(20)
  await agent.groups.resume('align')
  expect(await agent.settled(run)).toMatchObject({ incomplete: 0, failed: 0 })
})

test('an iterable that never waits keeps its lease', async () => {
  const { agent } = await start()
  function* busy() {
    for (const _ of upTo(150)) {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)
      yield inputs('a')[0]
    }
  }
  expect(await agent.settled(await agent.batch({ tags: ['batch'] }, busy(), { leaseMs: 2000 }))).toMatchObject({
    failed: 0,
  })
})

test('a gather stops waiting for a join that is gone, and a shared input waits for its joins', async () => {
  const { agent } = await start()
  await agent.join('align', align, aligned)
  await agent.gather('count', { per: ['sample'], input: ['aligned'], count: 'all' }, () => {})
  await agent.work('never', ['batch'], () => {}, { manual: true })
  await agent.groups.pause('align')
  const batches = [await agent.post({ tags: ['batch'] }), await agent.post({ tags: ['batch'] })]
  const [lacking] = await Promise.all(batches.map((batch) => agent.reply(batch, { tags: ['sample'] })))
  const genome = await agent.reply(batches[1], { tags: ['genome'] })
  expect([await agent.progress(genome), await agent.progress(lacking)]).toMatchObject([
    { waiting: 1 },
    { settled: false },
  ])
  await agent.groups.delete('align')
  expect(await agent.settled(lacking)).toMatchObject({ done: 1 })
})

test('the batch of a job that is cancelled cannot be closed', async () => {
  const { agent } = await start()
  let outcome = ''
  async function* posts(job) {
    await agent.cancel(job.id)
    await eventually(async () => (await agent.progress(job.id)).batches).toBeUndefined()
    yield* []
  }
  await agent.work(
    'split',
    ['document'],
    async (_post, job) => {
      outcome = await job.batch({}, posts(job)).catch((error) => error.code)
    },
    quiet,
  )
  await agent.post({ tags: ['document'] })
  await eventually(() => outcome).toBe('batch_failed')
})
