// Each store is really filled, under a server of its own.
import { randomBytes } from 'node:crypto'
import { rmSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { mongod, startMongo } from '../../lab/mongo.ts'
import { hasNamespaces, withSmallDisk } from '../../lab/namespaces.ts'
import { startRedis } from '../../lab/redis.ts'
import { SlateboardError } from '../../proto/errors.ts'
import { newMessage } from '../../proto/message.ts'
import { MemoryBackend } from '../../server/backends/memory.ts'
import { MemoryBudget } from '../../server/base/memory-budget.ts'
import { createBoard } from '../../server/board/board.ts'
import { add, post, range } from '../contract/messages.ts'
import { altered, closedAtEnd } from '../contract/subject.ts'
import { eventually, stoppedAtEnd } from '../server/backends/network.ts'
import { connectAgent, startBoard } from '../support/board.ts'
import { request } from '../support/http.ts'
import { spawnServer, temporaryFolder } from '../support/process.ts'

const slowly = { timeout: 180_000 }
const retention = ['--keep-messages', 20]

/** Fills the board with jobs, and then has a worker empty it, with one result that needs an upload. */
async function fillAndDrain(server, bytes = 20_000) {
  const agent = await connectAgent({ url: server.url })
  await agent.groups.declare('g', { filters: [{ tags: ['job'] }], maxAttempts: 1 })
  const post = () => agent.post({ tags: ['job'], data: randomBytes(bytes) })
  const posted = []
  async function fill() {
    for (;;) posted.push(await post())
  }
  await expect(fill()).rejects.toMatchObject({ code: 'storage_full' })
  expect(posted.length).toBeGreaterThan(30)
  await expect(agent.post({ data: randomBytes(3_000_000) })).rejects.toMatchObject({ code: 'storage_full' })
  await agent.cancel(posted.pop())

  const reply = ({ index }) => ({ tags: ['result'], data: randomBytes(index === posted[0] ? 100_000 : 100) })
  await agent.work('g', ['job'], reply, { maxAttempts: 1, concurrency: 4 })
  await eventually(async () => expect(await agent.groups.describe('g')).toMatchObject({ done: posted.length }))
  await eventually(post)
  expect((await request(`${server.url}/readyz`)).status).toBe(200)
  expect(server.stderr.match(/short of room/g)).toHaveLength(1)
  expect(server.stderr).not.toMatch(/\n +at /)
}

test.each([20_000, 100])('memory, with posts of %i bytes', slowly, async (bytes) => {
  await fillAndDrain(await spawnServer(['--backend', 'memory', '--max-memory', '4MiB', ...retention]), bytes)
})

test.each([
  'noeviction',
  'volatile-ttl',
  ...['lru', 'lfu', 'random'].flatMap((kind) => [`volatile-${kind}`, `allkeys-${kind}`]),
])('Redis with %s', slowly, async (policy) => {
  const redis = await stoppedAtEnd(startRedis({ config: ['maxmemory 8mb', `maxmemory-policy ${policy}`] }))
  await fillAndDrain(await spawnServer(['--backend', redis.url, ...retention]))
  expect(await redis.call('INFO', 'stats')).toContain('evicted_keys:0')
})

test('a Redis that does not say how full it is', slowly, async () => {
  const config = ['maxmemory 6mb', 'maxmemory-policy volatile-lru', 'user app on >pw ~* &* +@all -@dangerous']
  const redis = await stoppedAtEnd(startRedis({ config }))
  await fillAndDrain(await spawnServer(['--backend', redis.url.replace('//', '//app:pw@'), ...retention]))
})

test.runIf(hasNamespaces)('a small file system, and then one that something else has filled', slowly, async () => {
  const folder = temporaryFolder()
  const server = await spawnServer(['--backend', `disk:${folder}`, ...retention], { under: withSmallDisk(folder, 12) })
  await fillAndDrain(server)

  const other = `/proc/${server.pid}/root${folder}/other`
  expect(() => writeFileSync(other, Buffer.alloc(12 << 20))).toThrow('ENOSPC')
  const upload = () => request(`${server.url}/v1/objects?job=1`, { method: 'POST', body: randomBytes(100_000) })
  expect((await upload()).json).toMatchObject({ code: 'storage_full' })
  rmSync(other)
  await eventually(async () => expect((await upload()).status).toBe(201))
  expect(server.stderr).not.toMatch(/\n +at /)
})

test.runIf(mongod.isExpected)('MongoDB with a quota', slowly, async () => {
  const mongo = await stoppedAtEnd(startMongo())
  await fillAndDrain(await spawnServer(['--backend', `${mongo.newUrl()}?quotaMB=5`, ...retention]), 50_000)
})

// The room that trimming frees shows only after MongoDB's next checkpoints.
test.runIf(mongod.isExpected && hasNamespaces)('MongoDB on a small file system', slowly, async () => {
  const mongo = await stoppedAtEnd(startMongo({ diskMegabytes: 580, flags: ['--syncdelay=1'] }))
  await fillAndDrain(await spawnServer(['--backend', mongo.newUrl(), ...retention]), 60_000)
})

test('/readyz says that a board is full, and keeps it in reach of its workers', async () => {
  const { url, agent } = await startBoard({ maxMemory: 1 << 20 })
  const writer = await agent()
  await Promise.allSettled(range(0, 100).map(() => writer.post({ data: randomBytes(10_000) })))
  for (let isFull = false; !isFull; ) isFull = await writer.post({ data: 'x' }).then(() => false, Boolean)
  expect(await request(`${url}/readyz`)).toMatchObject({ status: 200, json: { status: 'ready', full: true } })
})

test('a board that refuses a small post says that it is full, however few bytes it has left', async () => {
  for (const spare of range(0, 16)) {
    const board = closedAtEnd(await createBoard(new MemoryBackend({ budget: new MemoryBudget(20_000 + spare * 100) })))
    async function fill() {
      for (;;) await add(board, post([], { data: 'x' }))
    }
    await expect(fill()).rejects.toMatchObject({ code: 'storage_full' })
    expect(await board.checkReady()).toEqual({ isFull: true })
  }
})

test('a repeat gets its first answer, though a full store refuses the commit that it shares', async () => {
  const backend = new MemoryBackend()
  let isFull = false
  const append = (batch) =>
    isFull ? Promise.reject(new SlateboardError('storage_full', 'Full.')) : backend.append(batch)
  const board = closedAtEnd(await createBoard(altered(backend, { append })))
  const keyed = () => add(board, post([], { key: 'once' }))
  await keyed()
  isFull = true
  const [halt, repeat] = await Promise.allSettled([add(board, newMessage({ halt: { reason: 'Full.' } })), keyed()])
  expect([halt.reason.code, repeat]).toEqual(['storage_full', { status: 'fulfilled', value: [0] }])
})

test('frames go on for ever through a small memory board', async () => {
  const agent = await (await startBoard({ maxMemory: 20 << 20, keepMessages: 60 })).agent()
  for (const _ of range(0, 1000)) await agent.post({ data: randomBytes(76_800) })
  for (const frame of await agent.slice(-50)) expect(await frame.bytes()).toHaveLength(76_800)
})

test('a large result waits while the board is full, at no cost in attempts', async () => {
  const { board, agent } = await startBoard({ maxMemory: 1 << 20 })
  const worker = await agent()
  await worker.groups.declare('g', { filters: [{ tags: ['job'] }], maxAttempts: 1 })
  const index = await worker.post({ tags: ['job'] })
  const { hash } = await board.objects.put([randomBytes(950_000)], { forJob: true })
  const refusals = board.failures.room
  await worker.work('g', ['job'], () => ({ data: randomBytes(100_000) }), { maxAttempts: 1 })
  await eventually(() => expect(board.failures.room).toBeGreaterThan(refusals))
  await board.objects.delete(hash)
  expect(await worker.settled(index)).toMatchObject({ done: 1, failed: 0 })
})

test('a server takes no more sets than its heap holds, and still what fills them', slowly, async () => {
  const env = { NODE_OPTIONS: '--max-old-space-size=80 --max-semi-space-size=2' }
  const agent = await connectAgent({ url: (await spawnServer([], { env })).url })
  await agent.groups.declare('j', {
    join: { per: { tags: ['sample'] }, inputs: { a: { tags: ['sample'] }, b: { tags: ['b'] } } },
  })
  const first = await agent.post({ tags: ['sample'] })
  async function fill() {
    for (;;) await Promise.all(range(0, 1000).map(() => agent.post({ tags: ['sample'] })))
  }
  await expect(fill()).rejects.toThrow(/heap holds \d+ open sets/)
  await agent.reply(first, { tags: ['b'] })
  expect(await agent.groups.describe('j')).toMatchObject({ waiting: 1 })
})

test("one group's large result keeps no room for another's jobs", async () => {
  const agent = await (await startBoard({ maxMemory: 64 << 20, keepMessages: 1000 })).agent()
  await agent.groups.declare('idle', { filters: [{ tags: ['later'] }] })
  await Promise.all(range(0, 200).map(() => agent.post({ tags: ['later'] })))
  await agent.work('large', ['now'], () => ({ data: randomBytes(4 << 20) }))
  for (const _ of range(0, 2))
    expect(await agent.settled(await agent.post({ tags: ['now'] }))).toMatchObject({ done: 1 })
})

test('on a nearly full board a handler still writes its batch and its replies', async () => {
  const agent = await (await startBoard({ maxMemory: 1 << 20 })).agent()
  await agent.groups.declare('g', { filters: [{ tags: ['job'] }], maxAttempts: 1 })
  const index = await agent.post({ tags: ['job'] })
  while (await agent.post({ data: randomBytes(1000) }).catch(() => 0));
  async function handler(post, job) {
    await agent.reply(post, { data: randomBytes(3000) })
    await job.batch({}, [{ data: randomBytes(3000) }])
  }
  await agent.work('g', ['job'], handler, { maxAttempts: 1 })
  expect(await agent.settled(index)).toMatchObject({ done: 1 })
})

test('results that wait for room hold up no other upload, and are given up with their jobs', async () => {
  const { board, agent: connect } = await startBoard({ maxMemory: 2 << 20 })
  const agent = await connect()
  const worker = await agent.work('g', ['job'], () => ({ data: randomBytes(3 << 20) }), {
    concurrency: 4,
    onError() {},
  })
  for (const _ of range(0, 4)) await agent.post({ tags: ['job'] })
  await eventually(() => expect(board.failures.room).toBeGreaterThanOrEqual(4))
  await eventually(() => agent.post({ data: randomBytes(100_000) }))
  await agent.groups.delete('g')
  await worker.finished
})

test('an upload is kept for its message, although the same bytes were posted and trimmed', async () => {
  const { board, agent: connect } = await startBoard({ maxMemory: 2 << 20, keepMessages: 2 })
  const [agent, data] = [await connect(), randomBytes(100_000)]
  const { hash } = await board.objects.put([data])
  await agent.post({ data })
  for (const _ of range(0, 40)) await agent.post({ data: randomBytes(100_000) })
  expect(await board.objects.stat(hash)).toMatchObject({ size: 100_000 })
})
