import { expect, test, vi } from 'vitest'
import { limits } from '../../../../proto/limits.ts'
import { newMessage } from '../../../../proto/message.ts'
import { MemoryBackend } from '../../../../server/backends/memory.ts'
import { createBoard } from '../../../../server/board/board.ts'
import { add, range } from '../../../contract/messages.ts'
import { closedAtEnd } from '../../../contract/subject.ts'

test('a full list drops the longest gone, and then the longest silent, before and after a restart', async () => {
  const backend = new MemoryBackend()
  let time = Date.now()
  vi.spyOn(Date, 'now').mockImplementation(() => ++time)
  let board = closedAtEnd(await createBoard(backend))
  const say = (kind, ...names) => add(board, ...names.map((source) => newMessage({ source: `${source}`, [kind]: {} })))
  for (const start of [0, 1000]) await say('hello', ...range(start, start + 1000))
  await say('goodbye', 1500)
  await say('goodbye', 7)
  await say('ping', 0)
  const dropped = []
  for (const newcomer of ['a', 'b', 'c', 'd']) {
    await say('hello', newcomer)
    const names = new Set((await board.agents()).agents.map(({ name }) => name))
    expect(names.size).toBe(limits.agents)
    dropped.push(range(0, 2000).find((name) => !names.has(`${name}`) && !dropped.includes(name)))
    if (newcomer !== 'c') continue
    await board.close()
    board = closedAtEnd(await createBoard(backend))
  }
  expect(dropped).toEqual([1500, 7, 1, 2])
})
