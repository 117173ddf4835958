import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { MemoryBackend } from '../../../server/backends/memory.ts'
import { createBoard } from '../../../server/board/board.ts'
import { Selection } from '../../../server/query/selection.ts'
import { add, post, posts, range, reply, take } from '../../contract/messages.ts'
import { closedAtEnd } from '../../contract/subject.ts'

test('a write wakes only the subscribers whose message it is under, and who want its tag', async () => {
  const board = closedAtEnd(await createBoard(new MemoryBackend()))
  const roots = await add(board, ...posts(50))
  const filters = roots.flatMap((under) => ['result', 'other'].map((tag) => ({ under, tags: [tag] })))
  const cursors = await Promise.all(filters.map((filter) => board.subscribe({ filters: [filter] })))
  await Promise.all(cursors.map((cursor) => cursor.next(1)))
  const pages = cursors.map((cursor) => cursor.next(30_000))
  const [child] = await add(board, reply([roots[7]]))
  const steps = vi.spyOn(Selection.prototype, 'step')
  const [result] = await add(board, reply([child], ['result']), post(['result']))
  expect((await pages[14]).messages).toMatchObject([{ index: result }])
  expect(steps).toHaveBeenCalledOnce()
  for (const cursor of cursors) cursor.close()
  await Promise.all(pages)
})

test('subscribers that come and go under any message hear exactly what descends from it', async () => {
  const message = fc.record({ parents: fc.array(fc.nat(60), { maxLength: 2 }), isWanted: fc.boolean() })
  const step = fc.record({
    messages: fc.array(message, { minLength: 1, maxLength: 20 }),
    under: fc.nat(),
    rests: fc.boolean(),
  })
  const now = performance.now.bind(performance)
  let restedMs = 0
  vi.spyOn(performance, 'now').mockImplementation(() => now() + restedMs)
  const property = fc.asyncProperty(fc.array(step, { minLength: 5, maxLength: 15 }), async (steps) => {
    const board = await createBoard(new MemoryBackend())
    const log = []
    const cursors = []
    for (const { messages, under, rests } of steps) {
      const waiting = cursors
        .filter((_, i) => (i + under) % 3 > 0)
        .map((one) => ({ one, page: one.cursor.next(60_000) }))
      const { length } = log
      for (const { parents, isWanted } of messages) {
        log.push(reply(length === 0 ? [] : parents.map((back) => length - 1 - (back % length)), isWanted ? ['x'] : []))
      }
      // One more reply to each root makes sure that every wait ends.
      log.push(...cursors.map(({ root }) => reply([root], ['x'])))
      await add(board, ...log.slice(length))
      for (const { one, page } of waiting) one.heard.push(...(await page).messages.map(({ index }) => index))
      // Long enough for a set that nobody waits on to be let go.
      if (rests) restedMs += 20_000
      const root = under % log.length
      cursors.push({
        root,
        heard: [],
        cursor: await board.subscribe({ filters: [{ under: root, tags: ['x'] }], from: 0 }),
      })
    }
    for (const { root, heard, cursor } of cursors) {
      const family = new Set([root])
      for (const index of range(0, log.length))
        if (log[index].replyingTo.some((parent) => family.has(parent))) family.add(index)
      const expected = [...family].filter((index) => index !== root && log[index].post.tags.includes('x'))
      expect([...heard, ...(await take(cursor, expected.length - heard.length))]).toEqual(expected)
    }
    await board.close()
  })
  await fc.assert(property, { seed: 1, numRuns: 60 })
})
