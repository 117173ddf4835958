// What must hold for any backend that is reached over a network.
import { expect, onTestFinished, test, vi } from 'vitest'
import { startProxy } from '../../../lab/proxy.ts'
import { createBoard } from '../../../server/board/board.ts'
import { withOffload } from '../../../server/wrappers/offload.ts'
import { add, addEach, indexesOf, post, problem, range, take } from '../../contract/messages.ts'
import { closedAtEnd } from '../../contract/subject.ts'

/** A board on this storage, whose reads reach the backend. It is closed when the test ends. */
export async function boardOn(storage) {
  const { backend, objects } = await storage
  return closedAtEnd(withOffload(await createBoard(backend, { tail: { messages: 4, bytes: 1 << 20 } }), objects))
}

/** Leaves a board that has a snapshot and lacks its first commit, with no server on it. */
export async function leaveTrimmed(open) {
  const board = await boardOn(open())
  await addEach(board, post(), post())
  await board.close()
  const { backend, objects } = await open()
  await backend.trim(2, 1)
  await Promise.all([backend.close(), objects.close()])
}

/** Stops a server or a proxy when the test ends. */
export async function stoppedAtEnd(starting) {
  const server = await starting
  onTestFinished(() => server.stop())
  return server
}

export const eventually = (attempt) => vi.waitFor(attempt, { timeout: 40_000, interval: 20 })

/** The error of a call that must fail, which is one line. */
export async function failureOf(call) {
  const error = await call.then(
    () => expect.unreachable('It should have failed.'),
    (thrown) => thrown,
  )
  expect(error.name).toBe('SlateboardError')
  expect(error.message).not.toContain('\n')
  return error
}

/** `server` gives the running server, and `impatient` is URL options that shorten its deadlines. */
export function networkFaults({ server, open, impatient }) {
  async function throughProxy(opening = open) {
    const proxy = await stoppedAtEnd(startProxy(server().port))
    const url = server().newUrl()
    return { proxy, url, board: await boardOn(opening(proxy.via(url))) }
  }

  /** On a busy disk, making a new board's indexes can outlast the short deadlines, which are meant for later. */
  const openImpatient = (url) => eventually(() => open(impatient(url)))

  test('an append whose reply is lost lands once, and its index is returned', async () => {
    const { proxy, board } = await throughProxy()
    await add(board, post())
    const dropped = proxy.dropReplyTo('only once')
    expect(await add(board, post([], { data: 'only once' }))).toEqual([1])
    await dropped
    expect(await add(board, post())).toEqual([2])
    expect(await indexesOf(board.slice())).toEqual([0, 1, 2])
  })

  test('requests end while the connection is silent, and all recovers when it is back', async () => {
    const { proxy, url, board } = await throughProxy(openImpatient)
    const other = await boardOn(open(url))
    const cursor = await board.subscribe()
    proxy.silence()
    const calls = [add(board, post()), board.len(), board.objects.put([Buffer.from('x')])]
    const codes = (await Promise.all(calls.map(failureOf))).map(({ code }) => code)
    expect(codes).toEqual(['outcome_unknown', 'unavailable', 'unavailable'])
    await add(other, post())

    proxy.restore()
    expect(await take(cursor, 1)).toEqual([0])
    expect(await add(board, post())).toEqual([1])
    expect(await eventually(() => board.objects.put([Buffer.from('x')]))).toMatchObject({ size: 1 })
  })

  test('a large write ends when its connection stops taking bytes, and the next goes through', async () => {
    const { proxy, board } = await throughProxy(openImpatient)
    const held = proxy.hold('far more than a socket holds')
    const data = 'far more than a socket holds'.padEnd(60_000)
    const write = () => add(board, ...range(0, 130).map((i) => post([], { data, key: `part ${i}` })))
    await Promise.allSettled([write(), held])
    expect(await eventually(write)).toEqual(range(0, 130))
  })

  test('a subscriber hears of other servers again after every connection is cut', async () => {
    const { proxy, url, board } = await throughProxy()
    const other = await boardOn(open(url))
    const cursor = await board.subscribe()
    for (const index of range(0, 2)) {
      proxy.cut()
      await add(other, post())
      expect(await take(cursor, 1)).toEqual([index])
    }
  })

  test('closing does not wait for a silent connection', async () => {
    const { proxy, board } = await throughProxy((url) => open(impatient(url, 600_000)))
    proxy.silence()
    await board.close()
    await expect(board.len()).rejects.toMatchObject(problem('unavailable'))
  })

  test.each([3, 60])('a server %i ms away gets its writes in while a near one never rests', async (delayMs) => {
    const { proxy, url, board: distant } = await throughProxy()
    const near = await boardOn(open(url))
    proxy.delay(delayMs)
    let busy = true
    const indexes = []
    const flood = range(0, 2).map(async () => {
      while (busy) indexes.push(...(await add(near, post())))
    })
    try {
      // The distant server starts from behind, as it would on a board that has been busy for a while.
      await eventually(() => expect(indexes.length).toBeGreaterThan(1000))
      for (const _ of range(0, delayMs < 10 ? 5 : 1)) indexes.push(...(await add(distant, post())))
    } finally {
      busy = false
      await Promise.all(flood)
    }
    expect(indexes.sort((a, b) => a - b)).toEqual(range(0, indexes.length))
  })

  test('a read of commits stops at the size asked for', async () => {
    const storage = await open(server().newUrl())
    await addEach(await boardOn(storage), post(), post(), post())
    expect(await storage.backend.commits(1, 10, 1)).toHaveLength(1)
  })

  test('sparse, falling and long reads and finds agree with what was written', async () => {
    const { backend, objects } = await open(server().newUrl())
    const board = await boardOn({ backend, objects })
    const tagsOf = (index) => [`third${index % 3}`, `own${index}`]
    let len = 0
    for (const count of [1, 1, 300, 2, 1, 90, 1, 1, 1, 40]) {
      await add(board, ...range(len, len + count).map((i) => post(tagsOf(i), { data: `<${i}>`.padEnd(i * 3) })))
      len += count
    }
    const all = range(0, len)
    for (const indexes of [all, all.toReversed(), all.filter((i) => i % 37 === 1), [400, 3, 4, 302, 301, 0, 437]]) {
      const stored = await backend.read(indexes, 1e7)
      expect(stored.map((bytes) => Number(/<(\d+)>/.exec(Buffer.from(bytes).toString())[1]))).toEqual(indexes)
    }
    const everyOwn = all.map((i) => `town${i}`)
    for (const [start, end] of [
      [0, len],
      [2, 301],
      [150, 398],
      [301, 305],
    ]) {
      const thirds = range(start, end).filter((i) => i % 3 === 1)
      for (const limit of [2, 60, 1000]) {
        expect(await backend.find(['tthird1'], { start, end }, limit)).toEqual(thirds.slice(0, limit))
        const down = { start, end, descending: true }
        expect(await backend.find(['tthird1'], down, limit)).toEqual(thirds.toReversed().slice(0, limit))
        expect(await backend.find(everyOwn, down, limit)).toEqual(range(start, end).reverse().slice(0, limit))
      }
    }
  })
}
