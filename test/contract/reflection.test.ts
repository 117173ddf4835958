import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { writeOne } from '../../server/board/blackboard.ts'
import { openStorage } from '../../server/storage/open.ts'
import { set } from './board-variables.ts'
import { complete } from './board-work.ts'
import { type Subject, storageContract } from './index.ts'
import { add, post, posts, problem, reply, take } from './messages.ts'
import { boardsOn } from './subject.ts'

const reflection: Subject = { abilities: [], create: async () => () => openStorage('reflection') }
const { board: newBoard } = boardsOn(reflection, { offload: true })

storageContract(reflection)

test('what needs history is not_supported', async () => {
  const board = await newBoard()
  await add(board, post())
  const needHistory = [
    () => board.read(0),
    () => board.slice(),
    () => board.trace(0),
    () => board.export(),
    () => board.groups.declare('g', { filters: [{}] }),
    () => board.groups.list(),
    () => board.groups.claim('g'),
    () => board.groups.progress(0),
    () => complete(board, 'g', 0, 0),
    () => writeOne(board, { messages: [post()], needsGroup: true }),
    () => board.variables(),
    () => set(board, 'n', 1),
    () => board.import(() => []),
    () => add(board, post([], { key: 'k' })),
    () => writeOne(board, { messages: [post()], unless: {} }),
  ]
  for (const attempt of needHistory) await expect(attempt()).rejects.toMatchObject(problem('not_supported'))
  await expect(newBoard({ keepMessages: 5 })).rejects.toThrow('no retention')
})

test('a reader that falls behind is told so, and replies to what has passed still work', async () => {
  const board = await newBoard({ tail: { messages: 4, bytes: 1 << 20 } })
  const slow = await board.subscribe()
  await add(board, ...posts(5))
  await expect(slow.next()).rejects.toMatchObject({ code: 'trimmed', message: expect.stringContaining('fell behind') })
  const asker = await board.subscribe({ filters: [{ replyingTo: 0 }] })
  await add(board, reply([0]))
  expect(await take(asker, 1)).toEqual([5])
})

test('the oldest objects make way for a new one', async () => {
  const { objects } = await openStorage('reflection', { maxMemory: 25_000 })
  const hashes: string[] = []
  for (let i = 0; i < 3; i++) hashes.push((await objects.put([randomBytes(10_000)])).hash)
  expect(await Promise.all(hashes.map(async (hash) => (await objects.stat(hash))?.size))).toEqual([
    undefined,
    10_000,
    10_000,
  ])
  await expect(objects.put([randomBytes(30_000)])).rejects.toMatchObject(problem('storage_full'))
})
