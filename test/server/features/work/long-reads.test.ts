// What takes long to find out must not keep other writers waiting, and must come out the same.
import { expect, test, vi } from 'vitest'
import { MemoryBackend } from '../../../../server/backends/memory.ts'
import { writeOne } from '../../../../server/board/blackboard.ts'
import { createBoard } from '../../../../server/board/board.ts'
import { add, eventually, post, posts, problem, range, reply } from '../../../contract/messages.ts'
import { closedAtEnd } from '../../../contract/subject.ts'
import { deferred } from '../../../support/deferred.ts'

const waitMs = 30_000

/** Fills a board, and starts it again with a backend that stops at its `nth` call of these methods. */
async function restarted(fill, nth, methods = ['find', 'read']) {
  const backend = new MemoryBackend()
  const before = await createBoard(backend)
  const made = await fill(before)
  await before.close()
  const board = closedAtEnd(await createBoard(backend))
  const [reached, released] = [deferred(), deferred()]
  let calls = 0
  for (const method of methods) {
    const real = backend[method].bind(backend)
    vi.spyOn(backend, method).mockImplementation(async (...args) => {
      if (++calls === nth) {
        reached.resolve()
        await released.promise
      }
      return real(...args)
    })
  }
  /** Another client's write lands while the long read stands still. */
  async function expectOthersToGoOn() {
    await reached.promise
    expect(await add(board, post())).toHaveLength(1)
    released.resolve()
  }
  return { board, made, expectOthersToGoOn, calls: () => calls }
}

/** Each step replies to the one before and to one shared post. Gives the root and the last step. */
async function chain(board, steps, tags) {
  const [shared, root] = await add(board, post(), post(['root']))
  await Promise.all(range(root, root + steps).map((last) => add(board, reply([last, shared], tags))))
  return { root, shared, last: root + steps }
}

async function familyWithGroup(board) {
  const [root] = await add(board, post())
  await board.groups.declare('g', { filters: [{ under: root, tags: ['x'] }] })
  for (const _ of range(0, 6)) await add(board, ...range(0, 1000).map(() => reply([root])))
  return (await add(board, reply([root])))[0]
}

test('after a start, a group with `under` takes a post without holding up the commit, and nothing settles early', async () => {
  const { board, made: child, expectOthersToGoOn } = await restarted(familyWithGroup, 1, ['find'])
  const [job] = await add(board, reply([child], ['x']), post(['x']))
  expect(await board.groups.progress(job)).toMatchObject({ settled: false, waitingFor: ['g'] })
  const claiming = board.groups.claim('g', { max: 5 })
  await expectOthersToGoOn()
  expect((await claiming).jobs).toMatchObject([{ id: job }])
})

test('so does a request to such a group', async () => {
  const { board, made: child, expectOthersToGoOn } = await restarted(familyWithGroup, 1, ['find'])
  const ask = (message) => writeOne(board, { messages: [message], needsGroup: true })
  const asking = Promise.allSettled([ask(reply([child], ['x'])), ask(post(['x']))])
  await expectOthersToGoOn()
  expect(await asking).toMatchObject([{ status: 'fulfilled' }, { reason: problem('no_group') }])
})

test('an input far below its `per` message finds its set without holding up the commit', async () => {
  const { board, made, expectOthersToGoOn } = await restarted(async (board) => {
    await board.groups.declare('g', { join: { per: ['root'], inputs: { end: ['end'] } } })
    return chain(board, 300, [])
  }, 50)
  const [input] = await add(board, reply([made.last], ['end']))
  await expectOthersToGoOn()
  expect((await board.groups.claim('g', { waitMs })).jobs).toMatchObject([{ id: made.root, inputs: [input] }])
})

test('a join over a long chain reads each step about once', async () => {
  const { board, made, calls } = await restarted((board) => chain(board, 5000, ['step']), 0)
  await board.groups.declare('g', { join: { per: ['root'], inputs: { step: ['step'], end: ['end'] } } })
  await eventually(() => board.groups.describe('g')).toMatchObject({ catchingUp: false, incomplete: 1 })
  // A few for each page of history.
  const forHistory = calls()
  expect(forHistory).toBeLessThan(100)
  let { last } = made
  for (const _ of range(0, 50)) [last] = await add(board, reply([last, made.shared], ['step']))
  await add(board, reply([last], ['end']))
  expect((await board.groups.claim('g')).jobs).toMatchObject([{ id: made.root }])
  // Each of the 50 writes reads the shared post, for its depth.
  expect(calls() - forHistory).toBeLessThan(60)
})

/** Each step replies to the two before it, so there is always a way round the last one. */
async function ladder(board, steps) {
  const [root, first] = await add(board, post(['root']), post())
  await Promise.all(range(first, first + steps).map((last) => add(board, reply([last, last - 1]))))
  return { root, last: first + steps }
}

test('an input whose `per` message is near does not walk up its other parents', async () => {
  const { board, made, calls } = await restarted((board) => ladder(board, 6000), 0)
  await board.groups.declare('g', { gather: { per: ['frame'], input: ['seen'], count: 1 } })
  const [frame] = await add(board, post(['frame']))
  const [crop] = await add(board, reply([frame]))
  await add(board, reply([crop, made.last], ['seen']))
  expect(await board.groups.describe('g')).toMatchObject({ catchingUp: false, waiting: 1 })
  expect(calls()).toBeLessThan(10)
})

test('a far `per` message is looked for once, although there are several ways to it', async () => {
  const { board, made, calls } = await restarted((board) => ladder(board, 500), 0)
  await board.groups.declare('g', { gather: { per: ['root'], input: ['seen'], count: 2 } })
  await add(board, reply([made.last - 20], ['seen']))
  await eventually(() => board.groups.describe('g')).toMatchObject({ catchingUp: false, incomplete: 1 })
  const before = calls()
  await add(board, reply([made.last], ['seen']))
  expect((await board.groups.claim('g', { waitMs })).jobs).toMatchObject([{ id: made.root }])
  expect(calls() - before).toBeLessThan(30)
})

test('a group that cannot catch up does not keep the others from it', async () => {
  const backend = new MemoryBackend()
  const board = closedAtEnd(await createBoard(backend))
  for (const _ of range(0, 12)) await add(board, ...posts(1000, ['x']))
  const find = backend.find.bind(backend)
  vi.spyOn(backend, 'find').mockImplementation((keys, ...rest) =>
    keys.includes('tbroken') ? Promise.reject(new Error('No.')) : find(keys, ...rest),
  )
  await expect(board.groups.declare('stuck', { filters: [['broken']], from: 10_000 })).rejects.toThrow('No.')
  await board.groups.declare('g', { filters: [['x']] })
  await eventually(() => board.groups.describe('g')).toMatchObject({ catchingUp: false, waiting: 12_000 })
})

test('a long search for `unless` lets others write, and sees what they wrote', async () => {
  const fill = async (board) => {
    for (const _ of range(0, 20)) await add(board, ...posts(1000, ['common']))
  }
  for (const [filter, outcome] of [
    [{ notTags: ['common'] }, { reason: problem('condition_failed') }],
    [{ notTags: ['common'], notSource: '' }, { status: 'fulfilled' }],
  ]) {
    const { board, expectOthersToGoOn } = await restarted(fill, 70)
    const writing = Promise.allSettled([writeOne(board, { messages: [post()], unless: { filter } })])
    await expectOthersToGoOn()
    expect(await writing).toMatchObject([outcome])
  }
})

test('the next page of a trace goes on where the last one stopped', async () => {
  const { board, made, calls } = await restarted((board) => chain(board, 1000, []), 0)
  const indexes = []
  for (let page = { more: true, next: made.last }; page.more; ) {
    page = await board.trace(made.last, { limit: 100, start: page.next })
    indexes.push(...page.messages.map(({ index }) => index))
  }
  expect(indexes).toEqual(range(made.shared, made.last + 1).reverse())
  expect(calls()).toBeLessThan(1100)
})
