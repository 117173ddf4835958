// Groups on a board with a long history, or no room for more.
import { randomBytes } from 'node:crypto'
import { expect, test, vi } from 'vitest'
import { MemoryBackend } from '../../../../server/backends/memory.ts'
import { createBoard } from '../../../../server/board/board.ts'
import { firstOf } from '../../../contract/board-retention.ts'
import { complete } from '../../../contract/board-work.ts'
import { add, addEach, eventually, post, posts, problem, range, reply } from '../../../contract/messages.ts'
import { closedAtEnd } from '../../../contract/subject.ts'
import { startBoard } from '../../../support/board.ts'

const waitMs = 30_000

test('nothing settles while a new group reads a long history, and it misses no post from before or meanwhile', async () => {
  const { board } = await startBoard()
  for (const _ of range(0, 30)) await add(board, ...posts(1000, ['x']))
  const { group } = await board.groups.declare('g', { filters: [['x']] })
  expect(group.catchingUp).toBe(true)
  const [progress, answers] = await Promise.all([
    board.groups.progress(29_999),
    board.groups.answers(29_999),
    add(board, post(['x'])),
  ])
  expect([progress.waitingFor, answers.pending]).toEqual([['g'], ['g']])
  await eventually(() => board.groups.describe('g')).toMatchObject({ catchingUp: false, waiting: 30_001 })
})

test('a full board recovers once the group that holds retention back is deleted', async () => {
  const { board } = await startBoard({ maxMemory: 200_000, keepMessages: 5 })
  await board.groups.declare('dead', { filters: [['x']] })
  const write = (size) => add(board, post(['x'], { data: randomBytes(size) }))
  for (const size of [20_000, 0]) {
    const fill = async () => {
      for (;;) await write(size)
    }
    await expect(fill()).rejects.toMatchObject(problem('storage_full'))
  }
  expect(await board.groups.list()).toMatchObject([{ name: 'dead', keepsFrom: 1 }])
  await board.groups.delete('dead')
  await eventually(() => write(20_000)).toHaveLength(1)
})

test('retention keeps every input of a full set with its ancestors, and what a filter names', async () => {
  const { board } = await startBoard({ keepAgeMs: 1 })
  await board.groups.declare('hold', { filters: [{}] })
  await addEach(board, post(), post(), post(['p']), reply([3], ['a']), reply([3, 2], ['b']))
  await board.groups.declare('pair', { join: { per: ['p'], inputs: { a: ['a'], b: ['b'] } } })
  await board.groups.declare('below', { filters: [{ under: 4 }] })
  await board.groups.delete('hold')
  await eventually(firstOf(board)).toBe(2)
  await board.groups.delete('pair')
  await eventually(firstOf(board)).toBe(4)
  expect(await board.groups.list()).toMatchObject([{ name: 'below', keepsFrom: 4 }])
})

test('a group that was deleted and declared again answers with its new replies alone', async () => {
  const { board } = await startBoard()
  await add(board, post(['x']))
  for (const _ of [1, 2]) {
    await board.groups.declare('g', { filters: [['x']] })
    const { indexes } = await complete(board, 'g', (await board.groups.claim('g')).claim, 0)
    expect((await board.groups.answers(0, { waitMs })).answers[0].replies.map(({ index }) => index)).toEqual(indexes)
    await board.groups.delete('g')
  }
})

test('the answers to a trimmed post are not taken to be none', async () => {
  const { board } = await startBoard({ keepAgeMs: 1 })
  await board.groups.declare('g', { filters: [['x']] })
  const [index] = await add(board, post(['x']))
  const { claim } = await board.groups.claim('g')
  await complete(board, 'g', claim, index)
  await eventually(firstOf(board)).toBeGreaterThan(index)
  await expect(board.groups.answers(index, { waitMs })).rejects.toMatchObject(problem('trimmed'))
})

test('a group whose jobs nobody takes is said to be unattended, until a member comes', async () => {
  const { board } = await startBoard()
  await add(board, ...posts(2, ['x']))
  await board.groups.declare('g', { filters: [['x']] })
  await eventually(() => board.groups.progress(1)).toMatchObject({ groups: [{ name: 'g', unattended: true }] })
  await board.groups.claim('g')
  expect(await board.groups.progress(1)).toMatchObject({ groups: [{ name: 'g', unattended: false }] })
})

test('the results of a claim that has ended cost one search of the backend, however many they are', async () => {
  const backend = new MemoryBackend()
  const find = vi.spyOn(backend, 'find')
  const board = closedAtEnd(await createBoard(backend))
  await add(board, ...posts(50, ['x']))
  await board.groups.declare('g', { filters: [['x']] })
  const { claim, jobs } = await board.groups.claim('g', { max: 50, waitMs })
  await board.groups.release('g', { claim })
  find.mockClear()
  const outcomes = await Promise.allSettled(jobs.map(({ id }) => complete(board, 'g', claim, id)))
  expect(outcomes.map(({ reason }) => reason.code)).toEqual(Array(50).fill('stale_claim'))
  expect(find).toHaveBeenCalledOnce()
})
