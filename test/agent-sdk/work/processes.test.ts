// Leases, with workers and servers as real processes.
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { connectAgent, startBoard, take } from '../../support/board.ts'
import { deferred } from '../../support/deferred.ts'
import { spawnProcess, spawnServer, temporaryFolder } from '../../support/process.ts'
import { eventually } from '../../support/watch.ts'

const script = fileURLToPath(new URL('member.js', import.meta.url))
const spawnMember = (url, options) => spawnProcess(process.execPath, [script, url, JSON.stringify(options)])
const results = (agent) => agent.slice(0, 0, { filter: { tags: ['result'] } })
const eventsOf = async (agent) =>
  (await agent.slice(0, 0, { filter: { kinds: ['work'] } })).map(({ work }) => work.event)

test('a worker that is paused past its lease wakes to find its job done by another, and adds nothing', async () => {
  const board = await startBoard()
  const agent = await board.agent()
  const index = await agent.post({ tags: ['x', 'hang'] })
  const member = spawnMember(board.url, { leaseMs: 1000 })
  await member.waitFor(/started/)
  member.child.kill('SIGSTOP')
  await agent.work('g', ['x'], () => ({ tags: ['result'] }))
  await agent.settled(index)
  member.child.kill('SIGCONT')
  await member.waitFor(/lost 0: stale_claim/)
  expect(await member.kill()).toEqual({ code: 0, signal: null })
  expect(await results(agent)).toMatchObject([{ source: 'tester' }])
})

test.each(['http', 'ws'])(
  'a handler that blocks the event loop past its lease keeps its job, over %s',
  async (scheme) => {
    const board = await startBoard()
    const agent = await board.agent()
    const run = await agent.runs.begin({ tags: ['x', 'compute'] })
    const member = spawnMember(`${board.url.replace('http', scheme)}/runs/${run}`, { leaseMs: 1000 })
    await member.waitFor(/started/)
    await agent.settled(run)
    expect(await eventsOf(agent)).toEqual(['declared', 'claimed', 'done'])
  },
)

test.each([
  [{ leaseMs: 200 }, 'lease_expired'],
  [{ leaseMs: 1000, timeoutMs: 1500 }, 'job_timeout'],
])('an endless loop loses its job, with %j', async (options, code) => {
  const board = await startBoard()
  const agent = await board.agent()
  const index = await agent.post({ tags: ['x', 'loop'] })
  await spawnMember(board.url, { ...options, maxAttempts: 1 }).waitFor(/started/)
  await agent.settled(index)
  expect(await take(agent.groups.jobs('g', 'failed'), 9)).toMatchObject([{ error: { code } }])
})

test('a job that kills its process fails alone', async () => {
  const board = await startBoard()
  const agent = await board.agent()
  const root = await agent.post({})
  const [, poison] = await Promise.all(
    [[], ['poison'], [], []].map((more) => agent.reply(root, { tags: ['x', ...more] })),
  )
  await board.board.groups.declare('g', { filters: [['x']] })
  const settling = agent.settled(root)
  for (let isOver = false; !isOver; ) {
    const member = spawnMember(board.url, { concurrency: 4, leaseMs: 1500, maxAttempts: 2 })
    isOver = await Promise.race([member.exited.then(() => false), settling])
  }
  expect(await settling).toMatchObject({ done: 3, failed: 1 })
  expect(await take(agent.groups.jobs('g', 'failed'), 9)).toMatchObject([
    { id: poison, attempts: 2, error: { code: 'lease_expired' } },
  ])
})

test('a worker that is stopped at once gives its job back, and its process ends', async () => {
  const board = await startBoard()
  const agent = await board.agent()
  await agent.post({ tags: ['x', 'hang'] })
  const member = spawnMember(board.url, { leaseMs: 86_400_000 })
  await Promise.all([member.waitFor(/started/), member.waitFor(/ready/)])
  expect(await member.kill()).toEqual({ code: 0, signal: null })
  expect(await eventsOf(agent)).toEqual(['declared', 'claimed', 'released'])
})

test("a server whose clock is a minute fast ends no healthy lease, and no post's ttl", async () => {
  const args = ['--backend', `disk:${temporaryFolder()}`]
  const fast = { NODE_OPTIONS: '--import=data:text/javascript,const{now}=Date;Date.now=()=>now()+60000' }
  const servers = await Promise.all([spawnServer(args), spawnServer(args, { env: fast })])
  const [agent, ahead] = await Promise.all(servers.map(({ url }) => connectAgent({ url })))
  expect(ahead.latency(await ahead.read(await ahead.post({})))).toBeGreaterThanOrEqual(60_000)

  const [started, finish] = [deferred(), deferred()]
  await agent.work('g', ['x'], () => started.resolve() ?? finish.promise, { leaseMs: 50_000 })
  const root = await agent.post({ tags: ['x'] })
  await started.promise
  await agent.reply(root, { tags: ['x'], ttlMs: 50_000 })
  // With the other server gone, this job's end shows that the fast one has looked at every lease and ttl.
  servers[0].child.kill('SIGSTOP')
  expect(await ahead.settled(await ahead.post({ tags: ['x'], ttlMs: 0 }))).toMatchObject({ expired: 1 })
  servers[0].child.kill('SIGCONT')
  finish.resolve()
  expect(await ahead.settled(root)).toMatchObject({ done: 2, expired: 0 })
  expect(await eventsOf(ahead)).not.toContain('postponed')
})

test('a server that stood still for longer than a lease takes no job from a live member', async () => {
  const server = await spawnServer(['--backend', 'memory'])
  const agent = await connectAgent({ url: server.url })
  const [started, finish] = [deferred(), deferred()]
  await agent.work('g', ['x'], () => started.resolve() ?? finish.promise, { leaseMs: 1500, maxAttempts: 1 })
  const index = await agent.post({ tags: ['x'] })
  await started.promise
  server.child.kill('SIGSTOP')
  const stoppedAt = performance.now()
  await eventually(() => expect(performance.now() - stoppedAt).toBeGreaterThan(1700))
  server.child.kill('SIGCONT')
  await agent.settled(await agent.post({ tags: ['x'], ttlMs: 0 }))
  finish.resolve()
  expect(await agent.settled(index)).toMatchObject({ done: 1, failed: 0 })
})
