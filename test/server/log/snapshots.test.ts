import { expect, test } from 'vitest'
import { MemoryBackend } from '../../../server/backends/memory.ts'
import { createBoard } from '../../../server/board/board.ts'
import { add, bytesOf, post, range, reply } from '../../contract/messages.ts'
import { closedAtEnd } from '../../contract/subject.ts'

test('a state that is encoded while commits go on is that of its own commit', async () => {
  const [source, copy] = await Promise.all([1, 2].map(async () => closedAtEnd(await createBoard(new MemoryBackend()))))
  await source.groups.declare('pair', { join: { per: ['p'], inputs: { a: ['a'], b: ['b'] } } })
  const sets = await add(source, ...range(0, 600).map(() => post(['p'])))
  const halves = await add(source, ...sets.map((set) => reply([set], ['a'])))
  // An export takes the state at once, and encodes it when it is read.
  const chunks = await source.export()
  await add(source, ...sets.map((set) => reply([set], ['b'])))
  const file = await bytesOf(chunks)
  await copy.import(() => [file])
  const { jobs } = await copy.groups.jobs('pair', { state: 'incomplete', limit: 1000 })
  expect(jobs).toMatchObject(sets.map((id, i) => ({ id, inputs: [halves[i]], missing: ['b'] })))
})
