import { expect, onTestFinished, test, vi } from 'vitest'
import { startRedis } from '../../../../lab/redis.ts'
import { createBoard, openStorage } from '../../../../server/index.ts'
import { addEach, eventually, posts } from '../../../contract/messages.ts'
import { closedAtEnd } from '../../../contract/subject.ts'

test('when Redis loses the snapshot just before the trim, it is saved again first', async () => {
  const redis = await startRedis()
  onTestFinished(() => redis.stop())
  async function open() {
    const { backend, objects } = await openStorage(redis.url)
    await objects.close()
    return backend
  }
  const writer = await createBoard(await open())
  await addEach(writer, ...posts(10))
  await writer.close()

  const backend = await open()
  const trim = backend.trim.bind(backend)
  const calls = vi.spyOn(backend, 'trim').mockImplementationOnce(async (...args) => {
    await redis.call('DEL', '{slateboard}:snapshot')
    return trim(...args)
  })
  const board = closedAtEnd(await createBoard(backend, { keepMessages: 2 }))
  await eventually(async () => (await backend.head()).first).toBe(8)
  expect(calls.mock.settledResults[0]).toMatchObject({
    type: 'rejected',
    value: { message: expect.stringMatching(/snapshot/) },
  })
  expect(await closedAtEnd(await createBoard(await open())).len()).toMatchObject({ board: board.id, first: 8, len: 10 })
})
