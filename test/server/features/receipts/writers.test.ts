import { expect, test, vi } from 'vitest'
import { MemoryBackend } from '../../../../server/backends/memory.ts'
import { createBoard } from '../../../../server/board/board.ts'
import { post, problem, range } from '../../../contract/messages.ts'
import { closedAtEnd } from '../../../contract/subject.ts'

test('a full list of writers makes room once they have long been silent, however lately the server started', async () => {
  const backend = new MemoryBackend()
  const write = async (board, writer) =>
    (await board.write({ writes: [{ messages: [post()] }], sequence: { writer, number: 1, oldest: 1 } }))[0].indexes[0]
  const before = await createBoard(backend)
  for (const lot of range(0, 50)) await Promise.all(range(0, 2000).map((n) => write(before, `${lot} ${n}`)))
  await before.close()

  const board = closedAtEnd(await createBoard(backend))
  const now = Date.now()
  const clock = vi.spyOn(Date, 'now').mockReturnValue(now + 300_000)
  await expect(write(board, 'new')).rejects.toMatchObject(problem('overloaded'))
  clock.mockReturnValue(now + 600_000)
  expect(await write(board, 'new')).toBe(100_000)
  // Only the longest silent have been forgotten.
  expect(await write(board, '49 1999')).toBe(99_999)
})
