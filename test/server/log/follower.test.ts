import { expect, test } from 'vitest'
import { MemoryBackend } from '../../../server/backends/memory.ts'
import { createBoard } from '../../../server/board/board.ts'
import { add, indexesOf, post, posts, range } from '../../contract/messages.ts'
import { altered, closedAtEnd } from '../../contract/subject.ts'

/** Two servers on one backend. The second hears of no append, so it catches up only when it is asked something. */
async function writerAndFollower({ commitsPerRead = Number.POSITIVE_INFINITY } = {}) {
  const backend = new MemoryBackend()
  const reads = []
  const counted = altered(backend, {
    watch() {},
    commits(from, limit, maxBytes) {
      reads.push('commits')
      return backend.commits(from, Math.min(limit, commitsPerRead), maxBytes)
    },
    read(indexes, maxBytes) {
      reads.push('messages')
      return backend.read(indexes, maxBytes)
    },
  })
  const writer = closedAtEnd(await createBoard(backend))
  const follower = closedAtEnd(await createBoard(counted))
  reads.length = 0
  return { writer, follower, reads }
}

test('a server that is thousands of commits behind catches up with one read of commits and one of messages', async () => {
  const { writer, follower, reads } = await writerAndFollower()
  for (const _ of range(0, 3000)) await add(writer, post())
  expect(await follower.len()).toMatchObject({ len: 3000 })
  expect(reads).toEqual(['commits', 'messages'])
})

test.each([2, 1000])('large commits are followed whole, from a backend that gives %i at a time', async (limit) => {
  const { writer, follower } = await writerAndFollower({ commitsPerRead: limit })
  const marked = []
  // More messages than one read asks for, and then more bytes than one read gives.
  for (const _ of range(0, 35)) marked.push((await add(writer, post(['marked']), ...posts(999)))[0])
  const heavy = range(0, 30).map(() => post([], { data: 'x'.repeat(60_000) }))
  for (const _ of range(0, 4)) marked.push((await add(writer, ...heavy, post(['marked']))).at(-1))
  expect(await follower.len()).toEqual(await writer.len())
  expect(await indexesOf(follower.slice({ filter: { tags: ['marked'] } }))).toEqual(marked)
})
