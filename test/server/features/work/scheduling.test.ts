// Who gets a job, and when.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test, vi } from 'vitest'
import { SlateboardError } from '../../../../proto/errors.ts'
import { newMessage } from '../../../../proto/message.ts'
import { MemoryBackend } from '../../../../server/backends/memory.ts'
import { createBoard } from '../../../../server/board/board.ts'
import { Committer } from '../../../../server/log/committer.ts'
import { complete } from '../../../contract/board-work.ts'
import { add, indexesOf, post, posts, problem, range, reply } from '../../../contract/messages.ts'
import { altered } from '../../../contract/subject.ts'
import { startBoard } from '../../../support/board.ts'
import { deferred } from '../../../support/deferred.ts'

const waitMs = 30_000
const takesX = { filters: [['x']] }

test('one job wakes one claimer, and many jobs wake as many as can take them', async () => {
  const { board } = await startBoard()
  await board.groups.declare('g', takesX)
  const claims = range(0, 50).map(() => board.groups.claim('g', { waitMs, max: 2 }))
  await board.len()
  const changes = vi.spyOn(Committer.prototype, 'submit')
  const [job] = await add(board, post(['x']))
  expect((await Promise.race(claims)).jobs).toMatchObject([{ id: job }])
  expect(changes).toHaveBeenCalledTimes(2)
  await add(board, ...posts(98, ['x']))
  expect((await Promise.all(claims)).flatMap(({ jobs }) => jobs)).toHaveLength(99)
  expect(changes).toHaveBeenCalledTimes(2 + 1 + 49)
})

test('a job that woke a claimer who has left goes to the next', async () => {
  const { board } = await startBoard()
  await board.groups.declare('g', takesX)
  const leaving = new AbortController()
  const first = board.groups.claim('g', { waitMs, signal: leaving.signal })
  const second = board.groups.claim('g', { waitMs })
  const [job] = await add(board, post(['x']))
  leaving.abort()
  expect([(await first).jobs, (await second).jobs]).toMatchObject([[], [{ id: job }]])
})

test('a claim that was sent twice is answered twice, with the same job', async () => {
  const { board } = await startBoard()
  await board.groups.declare('g', takesX)
  const copies = [1, 2].map(() => board.groups.claim('g', { waitMs: 300_000, member: 'm', key: 'k' }))
  const [job] = await add(board, post(['x']))
  expect(await Promise.all(copies)).toMatchObject([1, 2].map(() => ({ claim: job + 1, jobs: [{ id: job }] })))
})

test('a member that holds a suspect gets the next one only when that has ended', async () => {
  const { board } = await startBoard()
  await board.groups.declare('g', { ...takesX, maxAttempts: 2 })
  await add(board, ...posts(2, ['x']))
  await board.groups.claim('g', { max: 2, leaseMs: 100 })
  const request = { member: 'm', max: 2, waitMs: 300_000 }
  const first = await board.groups.claim('g', request)
  const second = board.groups.claim('g', request)
  expect(await board.groups.claim('g', { ...request, waitMs: 300 })).toMatchObject({ jobs: [] })
  await complete(board, 'g', first.claim, first.jobs[0].id)
  expect([first.jobs, (await second).jobs]).toMatchObject([[{ attempt: 2 }], [{ attempt: 2 }]])
})

test('an expiry shows in the trace of its post, or of each input of its set, and of no other', async () => {
  const { board } = await startBoard()
  await board.groups.declare('g', takesX)
  await board.groups.declare('pair', { join: { per: ['p'], inputs: { a: ['a'], b: ['b'] } } })
  const brief = (tag, replyingTo = []) => newMessage({ replyingTo, post: { tags: [tag], ttlMs: 0 } })
  const [one, other, per] = await add(board, brief('x'), brief('x'), post(['p']))
  const [a, b] = await add(board, brief('a', [per]), reply([per], ['b']))
  for (const [index, job, parents] of [
    [one, one, [one]],
    [other, other, [other]],
    [b, per, [a, b]],
  ]) {
    expect(await board.groups.progress(job, { waitMs })).toMatchObject({ expired: 1 })
    const { messages } = await board.trace(index, { direction: 'down' })
    expect(messages.slice(1).map(({ message }) => message)).toMatchObject([
      { replyingTo: parents, work: { event: 'expired', jobs: [job] } },
    ])
  }
})

test('a failed job whose ttl has passed meanwhile expires when it is retried', async () => {
  const { board } = await startBoard()
  await board.groups.declare('g', { ...takesX, maxAttempts: 1 })
  const [job] = await add(board, newMessage({ post: { tags: ['x'], ttlMs: 60_000 } }))
  await board.groups.fail({ group: 'g', job, claim: (await board.groups.claim('g')).claim }, { message: 'no' })
  const now = performance.now.bind(performance)
  vi.spyOn(performance, 'now').mockImplementation(() => now() + 60_000)
  expect(await board.groups.claim('g')).toMatchObject({ jobs: [] })
  await board.groups.retry('g')
  expect(await board.groups.progress(job, { waitMs })).toMatchObject({ settled: true, expired: 1 })
})

test('a busy worker ends when its group is deleted, and takes nothing from the next group of that name', async () => {
  const { board, agent: connect } = await startBoard()
  const agent = await connect()
  const [started, finish] = [deferred(), deferred()]
  const taken = []
  const worker = await agent.work('thumb', ['png'], async (post) => {
    taken.push(post.tags)
    started.resolve()
    await finish.promise
    return { tags: ['thumbnail'] }
  })
  await agent.post({ tags: ['png'] })
  await started.promise
  await board.groups.delete('thumb')
  const { group } = await board.groups.declare('thumb', { filters: [['video']] })
  await add(board, ...posts(20, ['video']))
  finish.resolve()
  await worker.finished
  expect([taken, await indexesOf(board.slice({ filter: { tags: ['thumbnail'] } }))]).toEqual([[['png']], []])
  await expect(board.groups.claim('thumb', { declaredAt: 0 })).rejects.toMatchObject(problem('unknown_group'))
  expect((await board.groups.claim('thumb', { declaredAt: group.declaredAt, max: 50 })).jobs).toHaveLength(20)
})

test.each([
  ['refuses', () => Promise.reject(new SlateboardError('unavailable', 'Away'))],
  ['hangs', () => sleep(1500)],
])('a backend that %s for longer than a lease and a time-out costs no attempt', async (_, outage) => {
  const backend = new MemoryBackend()
  let isAway = false
  const afterOutage =
    (name) =>
    async (...args) => {
      if (isAway) await outage()
      return backend[name](...args)
    }
  const board = await createBoard(altered(backend, { head: afterOutage('head'), append: afterOutage('append') }))
  onTestFinished(() => board.close())
  await board.groups.declare('g', { ...takesX, leaseMs: 500, timeoutMs: 600 })
  const [job] = await add(board, post(['x']))
  const { claim } = await board.groups.claim('g')
  isAway = true
  await sleep(1500)
  isAway = false
  await sleep(150)
  await complete(board, 'g', claim, job)
  expect(await board.groups.describe('g')).toMatchObject({ done: 1 })
})

test("a dead member's lease ends on a backend that is always slow", async () => {
  const backend = new MemoryBackend()
  let delayMs = 0
  const board = await createBoard(altered(backend, { head: () => sleep(delayMs).then(() => backend.head()) }))
  onTestFinished(() => board.close())
  await board.groups.declare('g', { ...takesX, leaseMs: 100, maxAttempts: 1 })
  const [job] = await add(board, post(['x']))
  await board.groups.claim('g')
  delayMs = 550
  expect(await board.groups.progress(job, { waitMs })).toMatchObject({ failed: 1 })
})
