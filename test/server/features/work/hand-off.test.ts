import { expect, onTestFinished, test, vi } from 'vitest'
import { newMessage } from '../../../../proto/message.ts'
import { MemoryBackend } from '../../../../server/backends/memory.ts'
import { writeOne } from '../../../../server/board/blackboard.ts'
import { createBoard } from '../../../../server/board/board.ts'
import { altered } from '../../../contract/subject.ts'
import { deferred } from '../../../support/deferred.ts'

const ofTasks = { filters: [{ tags: ['task'] }] }
const task = (more = {}) => newMessage({ post: { tags: ['task'], ...more } })
const idsOf = ({ jobs }) => jobs.map(({ id }) => id)

async function boardWith(definition) {
  const backend = new MemoryBackend()
  const hooks = { beforeAppend: undefined }
  const append = async (batch) => {
    await hooks.beforeAppend?.()
    return backend.append(batch)
  }
  const board = await createBoard(altered(backend, { append, saveSnapshot: async () => {} }))
  onTestFinished(() => board.close())
  await board.groups.declare('g', definition)
  await vi.waitFor(async () => expect((await board.groups.describe('g')).catchingUp).toBeFalsy())
  const commits = []
  board.onCommit((messages) => commits.push(messages))
  return {
    board,
    backend,
    hooks,
    commits,
    post: async (...messages) => (await writeOne(board, { messages })).indexes,
    /** Resolves once the claimer is waiting. */
    async wait(member, more = {}) {
      const taken = board.groups.claim('g', { member, key: '1', waitMs: 20_000, ...more })
      await vi.waitFor(async () => expect((await board.groups.describe('g')).idleMembers).toContain(member))
      return { taken }
    },
  }
}

test('a post and the claims of those who wait for it are one commit, which another server folds alike', async () => {
  const { board, backend, commits, post, wait } = await boardWith(ofTasks)
  const first = await wait('first', { max: 2, by: 'a token' })
  const second = await wait('second', { max: 2 })
  const jobs = await post(task(), task(), task())
  const claims = await Promise.all([first.taken, second.taken])
  expect(claims.map(idsOf)).toEqual([jobs.slice(0, 2), jobs.slice(2)])
  expect(commits).toEqual([5])
  const logged = await Promise.all(claims.map(({ claim }) => board.read(claim)))
  expect(logged.map(({ message }) => message.by || undefined)).toEqual(['a token', undefined])

  const other = await createBoard(altered(backend, { close: async () => {} }))
  onTestFinished(() => other.close())
  expect(await other.groups.describe('g')).toMatchObject({ waiting: 0, held: 3 })
})

test("a join's last input and its claim are one commit", async () => {
  const join = { per: { tags: ['sample'] }, inputs: { left: { tags: ['left'] }, right: { tags: ['right'] } } }
  const { commits, post, wait } = await boardWith({ join })
  const { taken } = await wait('member')
  const [sample] = await post(newMessage({ post: { tags: ['sample'] } }))
  const [right] = await post(newMessage({ replyingTo: [sample], post: { tags: ['right'] } }))
  const [left] = await post(newMessage({ replyingTo: [sample], post: { tags: ['left'] } }))
  expect((await taken).jobs).toMatchObject([{ id: sample, inputs: [left, right] }])
  expect(commits).toEqual([1, 1, 2])
})

test.each([
  ['a priority', {}, [{}, { priority: 5 }], [1]],
  ['a delay', {}, [{ delayMs: 60_000 }, {}], [1]],
  ['a ttlMs that is over', {}, [{ ttlMs: 0 }, {}], [1]],
  ['maxHeld', { maxHeld: 1 }, [{}, {}], [0], 2],
  ['a rate', { rate: { jobs: 1, perMs: 60_000 } }, [{}, {}], [0], 2],
  ['a serial group', { serial: true }, [{}, {}], [0], 2],
  ['the order "newest"', { order: 'newest' }, [{}, {}], [1]],
])('%s counts for a claimer that was waiting', async (_, controls, posts, expected, max = 1) => {
  const { post, wait } = await boardWith({ ...ofTasks, ...controls })
  const { taken } = await wait('member', { max })
  const jobs = await post(...posts.map(task))
  expect(idsOf(await taken)).toEqual(expected.map((i) => jobs[i]))
})

test('a group that is paused in the same commit hands nothing out', async () => {
  const { board, post, wait } = await boardWith(ofTasks)
  const stop = new AbortController()
  const { taken } = await wait('member', { signal: stop.signal })
  await Promise.all([post(task()), board.groups.pause('g')])
  expect(await board.groups.describe('g')).toMatchObject({ waiting: 1, held: 0 })
  stop.abort()
  await taken
})

test('a claimer that leaves while its commit is under way gives the job back', async () => {
  const { board, hooks, post, wait } = await boardWith(ofTasks)
  const stop = new AbortController()
  const { taken } = await wait('member', { signal: stop.signal })
  const [arrived, allowed] = [deferred(), deferred()]
  hooks.beforeAppend = () => {
    arrived.resolve()
    return allowed.promise
  }
  const posted = post(task())
  await arrived.promise
  stop.abort()
  await new Promise(setImmediate)
  allowed.resolve()
  const [job] = await posted
  expect((await taken).jobs).toEqual([])
  expect((await board.groups.claim('g')).jobs).toMatchObject([{ id: job, attempt: 1 }])
})
