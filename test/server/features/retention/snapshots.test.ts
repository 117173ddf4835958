// A trim removes the commits that a start would read, so it needs a stored snapshot, and a snapshot may be large.
import { randomBytes } from 'node:crypto'
import { expect, test, vi } from 'vitest'
import { MemoryBackend } from '../../../../server/backends/memory.ts'
import { createBoard, openStorage } from '../../../../server/index.ts'
import { firstOf } from '../../../contract/board-retention.ts'
import { set } from '../../../contract/board-variables.ts'
import { add, addEach, eventually, post, posts, problem, range, reply } from '../../../contract/messages.ts'
import { altered, closedAtEnd } from '../../../contract/subject.ts'

test('when the commit that a snapshot was to be of is lost, nothing is trimmed and the board opens again', async () => {
  const stored = new MemoryBackend()
  const survivor = new MemoryBackend({ board: (await stored.head()).board })
  let backend = stored
  const failingOver = new Proxy(stored, { get: (_, name) => backend[name]?.bind?.(backend) ?? backend[name] })
  // The replica gets every commit but the one that decides to trim, and takes over when that has been acknowledged.
  vi.spyOn(stored, 'append').mockImplementation(async (batch) => {
    if (batch.makesRoom) backend = survivor
    else await survivor.append(batch)
    return MemoryBackend.prototype.append.call(stored, batch)
  })
  const writer = await createBoard(altered(failingOver, { async saveSnapshot() {} }))
  await addEach(writer, ...posts(10))
  await writer.close()
  const renamed = vi.spyOn(survivor, 'rename')
  const trim = vi.spyOn(survivor, 'trim')

  const board = closedAtEnd(await createBoard(failingOver, { keepMessages: 2 }))
  await eventually(() => renamed.mock.calls.length + trim.mock.calls.length).toBeGreaterThan(0)
  expect(trim).not.toHaveBeenCalled()
  await expect(board.len()).rejects.toMatchObject(problem('log_lost'))
  expect(await closedAtEnd(await createBoard(survivor)).len()).toMatchObject({ first: 0, len: 10 })
})

async function withLargeState(options = {}) {
  const { backend } = await openStorage('memory', options)
  const writer = await createBoard(backend)
  for (const n of range(0, 100)) await set(writer, `v${n}`, randomBytes(60_000))
  await writer.close()
  const saves = vi.spyOn(backend, 'saveSnapshot')
  const board = closedAtEnd(await createBoard(backend, { keepMessages: 8 }))
  await eventually(async () => (await backend.head()).first).toBe(92)
  return { backend, board, saves }
}

test('a large state is not saved again for every few messages that are trimmed', async () => {
  const { backend, board, saves } = await withLargeState()
  saves.mockClear()
  for (const round of range(1, 6)) {
    await add(board, ...posts(20))
    await eventually(firstOf(board)).toBe(92 + 20 * round)
  }
  expect(saves.mock.calls.length).toBeLessThanOrEqual(1)
  // What has been removed meanwhile is covered by the snapshot that there is.
  expect(await closedAtEnd(await createBoard(backend)).len()).toMatchObject({ first: 192, len: 200 })
})

test('a board that needs the room saves a large state all the same', async () => {
  const { board } = await withLargeState({ maxMemory: (7_000_000 * 4) / 3 })
  for (const _ of range(0, 130))
    await eventually(() => add(board, post([], { data: randomBytes(60_000) }))).toHaveLength(1)
  expect((await board.len()).len).toBe(230)
})

test('a loop of replies that never ends is trimmed, all but the thousand hops above its job', async () => {
  const board = closedAtEnd(await createBoard(new MemoryBackend(), { keepMessages: 10 }))
  await board.groups.declare('loop', { filters: [['again']] })
  const [start] = await add(board, post())
  const chain = await Promise.all(
    range(0, 1500).map((n) => add(board, reply([start + n], n === 1499 ? ['again'] : []))),
  )
  const [last] = chain.at(-1)
  await eventually(firstOf(board)).toBe(last - 1000)
  expect(await board.groups.describe('loop')).toMatchObject({ waiting: 1, keepsFrom: last - 1000 })
})
