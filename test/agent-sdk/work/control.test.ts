// Runs and job controls, through the SDK.
import { once } from 'node:events'
import { expect, test, vi } from 'vitest'
import { FatalError, RetryLater } from '../../../agent-sdk/index.ts'
import { startBoard, take } from '../../support/board.ts'
import { deferred } from '../../support/deferred.ts'
import { onEachTransport } from '../../support/transports.ts'
import { eventually, upTo } from '../../support/watch.ts'

const quiet = { onError() {} }
const start = async (options) => (await startBoard(options)).agent()
const failures = (agent) => take(agent.groups.jobs('g', 'failed'), 9)
const postAll = (agent, posts) => Promise.all(posts.map((post) => agent.post({ tags: ['x'], ...post })))

onEachTransport(({ start, connect }) => {
  test('two runs with groups of one name keep apart', async () => {
    const { url, agent } = await start()
    const answers = upTo(2).map(async (threshold) => {
      const run = await agent.runs.begin({}, { isolate: true })
      const inRun = await connect({ url: `${url}/runs/${run}` })
      await inRun.work('g', ['x'], () => ({ data: threshold }))
      const replies = await Promise.all(upTo(5).map(() => inRun.ask({ tags: ['x'] })))
      expect(await agent.runs.end(run)).toMatchObject({ id: run, done: 5 })
      expect(replies.map((reply) => reply.run)).toEqual(Array(5).fill(run))
      return (await Promise.all(replies.map((reply) => reply.json()))).join('')
    })
    expect(await Promise.all(answers)).toEqual(['00000', '11111'])
    expect(await agent.runs.list()).toHaveLength(2)
  })

  test("a cancel aborts a handler's signal whatever its lease, and the worker says that its result was refused", async () => {
    const { agent } = await start()
    const [started, told] = [deferred(), deferred()]
    async function handle(_, { signal }) {
      started.resolve()
      await once(signal, 'abort')
      return { tags: ['result'] }
    }
    await agent.work('g', ['x'], handle, { leaseMs: 86_400_000, onError: told.resolve })
    const index = await agent.post({ tags: ['x'] })
    await started.promise
    await agent.cancel(index, { reason: 'Enough' })
    expect(await told.promise).toMatchObject({
      code: 'cancelled',
      message: expect.stringMatching(/result was refused.*Enough/),
    })
    expect(await agent.latest(['result'])).toBeUndefined()
  })
})

test('timeoutMs ends a handler that never returns, and its slot goes to the next job', async () => {
  const agent = await start()
  const errors = []
  const handle = ({ tags }) => (tags.includes('hang') ? new Promise(() => {}) : undefined)
  await agent.work('g', ['x'], handle, { timeoutMs: 1000, maxAttempts: 1, onError: ({ code }) => errors.push(code) })
  const [, next] = await postAll(agent, [{ tags: ['x', 'hang'] }, {}])
  expect(await agent.settled(next)).toMatchObject({ done: 1 })
  expect([await failures(agent), errors]).toMatchObject([[{ error: { code: 'job_timeout' } }], ['job_timeout']])
})

test('a handler that never returns loses its slot at timeoutMs, although its job was cancelled before', async () => {
  const agent = await start()
  const handle = ({ tags, index }) =>
    tags.includes('hang') ? agent.cancel(index).then(() => new Promise(() => {})) : undefined
  await agent.work('g', ['x'], handle, { timeoutMs: 1500, ...quiet })
  expect(await agent.settled((await postAll(agent, [{ tags: ['x', 'hang'] }, {}]))[1])).toMatchObject({ done: 1 })
})

test('a request below a cancelled message is refused as cancelled', async () => {
  const agent = await start()
  await agent.work('g', ['x'], () => ({}))
  for (const root of [await agent.post({}), await agent.runs.begin()]) {
    await agent.cancel(root)
    await expect(agent.ask({ tags: ['x'], replyingTo: root })).rejects.toMatchObject({ code: 'cancelled' })
  }
})

test('a worker that is stopping says what it waits for', async () => {
  const agent = await start()
  const [started, said] = [deferred(), deferred()]
  vi.spyOn(console, 'error').mockImplementation((_, text) => said.resolve(text))
  const worker = await agent.work('g', ['x'], () => {
    started.resolve()
    return said.promise.then(() => {})
  })
  const index = await agent.post({ tags: ['x'] })
  await started.promise
  await worker.stop()
  expect(await said.promise).toBe(`The worker of g is stopping, and waits for job ${index}.`)
})

test('RetryLater with pauseGroup spares a throttled API, and costs no attempt', async () => {
  const agent = await start()
  const root = await agent.post({})
  await postAll(agent, Array(40).fill({ replyingTo: root }))
  let [refused, openAt] = [0, undefined]
  function callApi() {
    openAt ??= Date.now() + 500
    if (Date.now() >= openAt) return
    refused++
    throw new RetryLater({ afterMs: 500.5, pauseGroup: true })
  }
  await agent.work('g', ['x'], callApi, { concurrency: 4, maxAttempts: 1 })
  expect([(await agent.settled(root)).done, refused]).toEqual([40, 4])
})

test.each([
  ['its turn', { order: 'fair' }, {}],
  ['its priority', {}, { priority: 1 }],
])('a small request after a batch is next, by %s', async (_, options, fields) => {
  const agent = await start()
  const batch = await agent.runs.begin()
  await postAll(agent, Array(300).fill({ replyingTo: batch }))
  const order = []
  let request: number
  async function handle({ index }) {
    if (order.push(index) === 3) request = await agent.post({ tags: ['x'], ...fields })
  }
  await agent.work('g', ['x'], handle, options)
  await eventually(() => expect(order.length).toBeGreaterThan(4))
  expect(order[3]).toBe(request)
})

test('with order newest, a slow worker gets the latest frame, and the others are skipped', async () => {
  const agent = await start()
  const root = await agent.post({})
  const [busy, seen] = [deferred(), []]
  await agent.work('g', ['x'], ({ index }) => seen.push(index) && busy.promise, { order: 'newest' })
  const first = await agent.reply(root, { tags: ['x'] })
  await eventually(() => expect(seen).toEqual([first]))
  const frames = await postAll(agent, Array(30).fill({ replyingTo: root }))
  busy.resolve()
  expect(await agent.settled(root)).toMatchObject({ done: 2, expired: 29, skipped: 29 })
  expect(seen).toEqual([first, frames.at(-1)])
})

test('serial jobs finish in order, although the first fails once', async () => {
  const agent = await start()
  const finished = []
  async function obey(command, { attempt }) {
    if ((await command.text()) === 'open' && attempt === 1) throw new Error('Stuck')
    finished.push(await command.text())
  }
  await agent.work('g', ['x'], obey, { serial: true, concurrency: 3, ...quiet })
  await agent.settled((await postAll(agent, [{ data: 'open' }, { data: 'move' }, { data: 'close' }]))[2])
  expect(finished).toEqual(['open', 'move', 'close'])
})

test("a delay and a rate hold, by the log's own times", async () => {
  const agent = await start()
  await agent.work('g', ['x'], () => {}, { rate: { jobs: 1, perMs: 150 }, concurrency: 2 })
  await agent.gather('sum', { per: ['p'], input: ['x'], count: 2 }, () => {})
  const root = await agent.post({ tags: ['p'] })
  const [first] = await postAll(agent, Array(2).fill({ replyingTo: root, delayMs: 150 }))
  await agent.settled(root)
  const { timeRecv: postedAt } = await agent.read(first)
  const claims = (await agent.slice(0, 0, { filter: { kinds: ['work'] } })).filter(
    ({ work }) => work.event === 'claimed',
  )
  const [one, two, set] = ['g', 'sum'].flatMap((name) =>
    claims.filter(({ work }) => work.group === name).map(({ timeRecv }) => timeRecv),
  )
  // The log's times are whole milliseconds.
  expect(Math.min(one - postedAt, two - one, set - postedAt)).toBeGreaterThanOrEqual(149)
})

test('replace widens a filter for new posts, keeps the waiting jobs, and refuses the old filter', async () => {
  const agent = await start()
  await (await agent.work('g', ['x'], () => {})).stop()
  const [waiting] = await postAll(agent, [{}, { tags: ['y'] }])
  const seen = []
  await agent.work('g', [{ tags: ['x'] }, { tags: ['y'] }], ({ index }) => void seen.push(index), { replace: true })
  const fresh = await agent.post({ tags: ['y'] })
  await agent.settled(fresh)
  expect(seen).toEqual([waiting, fresh])
  await expect(agent.work('g', ['x'], () => {})).rejects.toMatchObject({ code: 'group_conflict' })
})

test('a report is heard, is no job and no answer, and the next attempt finds it', async () => {
  const agent = await start()
  const heard = agent.listen(['token'])
  async function handle(_, job) {
    const last = await job.lastReport()
    if (last) return { data: `${await last.text()} world` }
    await job.report({ tags: ['x', 'token'], data: 'Hello' })
    throw new Error('Cut off')
  }
  await agent.work('g', ['x'], handle, quiet)
  expect(await (await agent.ask({ tags: ['x'] })).text()).toBe('Hello world')
  expect(await take(heard, 1)).toMatchObject([{ report: { group: 'g', id: 1, attempt: 1 }, job: undefined }])
  expect(await agent.groups.describe('g')).toMatchObject({ done: 1, waiting: 0, held: 0, failed: 0 })
})

test('a FatalError ends the job at once, and a dismissed job is forgotten', async () => {
  const agent = await start()
  await agent.work('g', ['x'], () => Promise.reject(new FatalError('Nonsense')), quiet)
  const index = await agent.post({ tags: ['x'] })
  await agent.settled(index)
  expect(await failures(agent)).toMatchObject([{ attempts: 1, error: { name: 'FatalError', message: 'Nonsense' } }])
  expect([await agent.groups.dismiss('g'), await agent.groups.retry('g'), await failures(agent)]).toEqual([1, 0, []])
})

test('a failure keeps its class, its stack, its parts, and both ends of a long message', async () => {
  const agent = await start()
  const long = `First\n${'a line of a long traceback\n'.repeat(200)}The cause`
  const handle = () => Promise.any([Promise.reject(new TypeError('One')), Promise.reject(new Error(long))])
  await agent.work('g', ['x'], handle, { maxAttempts: 1, ...quiet })
  const { cause } = await agent.ask({ tags: ['x'] }).catch((error) => error)
  const errors = [
    { name: 'TypeError', message: 'One' },
    { message: expect.stringMatching(/^First.*characters left out.*The cause$/s) },
  ]
  expect(await failures(agent)).toMatchObject([
    { error: { name: 'AggregateError', stack: expect.stringContaining('Aggregate'), errors } },
  ])
  expect(cause.errors.map(({ name }) => name)).toEqual(['TypeError', 'Error'])
})

test('with a key, a variable is updated once over three attempts', async () => {
  const agent = await start()
  const total = agent.variable('total')
  const seen = []
  async function handle(_, { id, attempt }) {
    seen.push((await total.update((sum = 0) => sum + 10, { key: `add-${id}` })).value)
    if (attempt < 3) throw new Error('Again')
  }
  await agent.work('g', ['x'], handle, quiet)
  await agent.settled(await agent.post({ tags: ['x'] }))
  expect([seen, (await total.get()).value]).toEqual([[10, 10, 10], 10])
  expect(await total.set(1, { key: 'once' })).toBe(await total.set(1, { key: 'once' }))
})

test('while nothing changes, onProgress goes on without asking the board', async () => {
  const asked = []
  const wrap = (board) => ({
    ...board,
    groups: { ...board.groups, progress: (...args) => asked.push(args) && board.groups.progress(...args) },
  })
  const agent = await (await startBoard({ wrap })).agent({ idleMs: 180_000 })
  await agent.work('g', ['x'], () => {}, { manual: true })
  const index = await agent.post({ tags: ['x'] })
  let calls = 0
  const onProgress = () => ++calls === 5 && agent.groups.answer('g', index)
  expect([(await agent.settled(index, { onProgress })).done, asked.length <= 3]).toEqual([1, true])
})

test.each([{ timeoutMs: Number.NaN }, { maxHeld: Infinity }])('%o is refused, not taken for none', async (options) => {
  await expect((await start()).work('g', ['x'], () => {}, options)).rejects.toThrow(Object.keys(options)[0])
})
