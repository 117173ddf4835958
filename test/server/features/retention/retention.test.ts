import { expect, test, vi } from 'vitest'
import { createBoard } from '../../../../server/board/board.ts'
import type { BoardOptions } from '../../../../server/board/options.ts'
import { openStorage } from '../../../../server/storage/open.ts'
import { withOffload } from '../../../../server/wrappers/offload.ts'
import { add, eventually, post, problem } from '../../../contract/messages.ts'
import { closedAtEnd } from '../../../contract/subject.ts'

const small = () => post([], { data: 'x' })

async function fullBoard() {
  const { backend, objects } = await openStorage('memory', { maxMemory: 100_000 })
  const start = async (options?: BoardOptions) => closedAtEnd(withOffload(await createBoard(backend, options), objects))
  const board = await start()
  const fill = async () => {
    for (let i = 0; i < 1000; i++) await add(board, small())
  }
  await expect(fill()).rejects.toMatchObject(problem('storage_full'))
  return { board, start, backend }
}

test('a full memory board refuses messages and objects, and goes on serving reads', async () => {
  const { board } = await fullBoard()
  await expect(board.objects!.put([Buffer.alloc(5000)])).rejects.toMatchObject(problem('storage_full'))
  expect((await board.slice()).messages).toHaveLength((await board.len()).len)
})

test('a full board can trim, although writers keep knocking', async () => {
  const { start, backend } = await fullBoard()
  const append = vi.spyOn(backend, 'append')
  const board = await start({ keepMessages: 5 })
  let landed = 0
  const knock = async () => {
    while (landed === 0)
      landed += await add(board, post([], { data: 'x'.repeat(5000) })).then(
        () => 1,
        () => 0,
      )
  }
  await Promise.all([knock(), knock()])
  await eventually(async () => (await board.slice()).messages.length).toBe(5)
  const overdrawing = append.mock.calls.filter(([batch]) => batch.makesRoom)
  expect(overdrawing.flatMap(([batch]) => batch.messages)).toEqual([])
})

test.each([0, -1, Number.NaN])('a limit of %d is refused', async (keepMessages) => {
  const { backend } = await openStorage('memory')
  await expect(createBoard(backend, { keepMessages })).rejects.toThrow('keepMessages must be a number from 1')
})
