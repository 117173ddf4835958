import { randomBytes, randomUUID } from 'node:crypto'
import { expect, test } from 'vitest'
import type { Backend, Batch } from '../../server/backends/backend.ts'
import { range } from './messages.ts'
import { needing, newPlace, type Subject } from './subject.ts'

const everything = { start: 0, end: 1_000_000 }
const texts = (values: Uint8Array[]) => values.map((value) => Buffer.from(value).toString())

/** The batch that follows `previous`. Each message is given as its keys, and its bytes are "m" and its index. */
function batchAfter(previous: Batch | string, keysOfEach: string[][]): Batch {
  const start = { board: previous as string, number: 0, id: '', first: 0, messages: [] }
  const before = typeof previous === 'string' ? start : previous
  const number = before.number + 1
  const first = before.first + before.messages.length
  const keys = new Map<string, number[]>()
  for (const [i, own] of keysOfEach.entries())
    for (const key of own) keys.set(key, [...(keys.get(key) ?? []), first + i])
  const messages = keysOfEach.map((_, i) => Buffer.from(`m${first + i}`))
  const record = Buffer.from(`c${number}`)
  return { board: before.board, number, id: randomUUID(), after: before.id, first, record, messages, keys }
}

async function fill(backend: Backend, ...commits: string[][][]): Promise<Batch[]> {
  const batches: Batch[] = []
  const { board } = await backend.head()
  for (const keysOfEach of commits) {
    batches.push(batchAfter(batches.at(-1) ?? board, keysOfEach))
    expect((await backend.append(batches.at(-1)!)).appended).toBe(true)
  }
  return batches
}

export function backendContract(subject: Subject): void {
  const withHistory = needing(subject, 'history')
  const open = async () => (await (await newPlace(subject))()).backend

  test('a new log is empty and has an identity of its own', async () => {
    const backend = await open()
    const head = await backend.head()
    expect(head).toEqual({ board: expect.stringMatching(/^\w+$/), commit: 0, id: '', first: 0 })
    expect((await (await open()).head()).board).not.toBe(head.board)
    expect(backend.keepsHistory).toBe(subject.abilities.includes('history'))
    expect(await backend.commits(1, 10)).toEqual([])
    expect(await backend.read([0], 100)).toEqual([])
    expect(await backend.find(['a'], everything, 10)).toEqual([])
    expect(await backend.loadSnapshot()).toBeUndefined()
  })

  test('an append moves the head, even with no messages', async () => {
    const backend = await open()
    const [, last] = await fill(backend, [['a']], [])
    expect(await backend.head()).toMatchObject({ commit: 2, id: last!.id })
  })

  test('an append is refused unless it follows the last commit', async () => {
    const backend = await open()
    const [first, second] = await fill(backend, [['a']], [['a']])
    for (const stale of [first!, batchAfter(first!, [['b']]), batchAfter({ ...second!, id: 'lost' }, [['b']])]) {
      expect((await backend.append(stale)).appended).toBe(false)
    }
    expect(await backend.head()).toMatchObject({ commit: 2, id: second!.id })
    expect(await backend.find(['b'], everything, 10)).toEqual([])
  })

  withHistory('a batch that is sent again is stored once', async () => {
    const backend = await open()
    const [batch] = await fill(backend, [['a']])
    await backend.append(batch!)
    expect(texts(await backend.commits(1, 10))).toEqual(['c1'])
    expect(await backend.find(['a'], everything, 10)).toEqual([0])
  })

  withHistory('commits come back in order, up to the limit', async () => {
    const backend = await open()
    await fill(backend, [['a']], [], [['a'], ['a']], [])
    expect(texts(await backend.commits(1, 10))).toEqual(['c1', 'c2', 'c3', 'c4'])
    expect(texts(await backend.commits(2, 2))).toEqual(['c2', 'c3'])
    expect(await backend.commits(5, 2)).toEqual([])
  })

  withHistory('a read of commits that is held to a size gives at least the first, and leaves no hole', async () => {
    const backend = await open()
    await fill(backend, ...range(0, 130).map(() => [['a']]))
    const all = range(2, 131).map((number) => `c${number}`)
    expect(texts(await backend.commits(2, 1000, 1e6))).toEqual(all)
    expect(texts(await backend.commits(2, 128, 1e6))).toEqual(all.slice(0, 128))
    for (const maxBytes of [1, 100]) {
      const some = texts(await backend.commits(2, 1000, maxBytes))
      expect(some).toEqual(all.slice(0, Math.max(1, some.length)))
    }
  })

  withHistory('messages come back in the order asked for, and stop before a missing one', async () => {
    const backend = await open()
    await fill(backend, [['a'], ['a']], [], [['a']], [['a'], ['a']])
    expect(texts(await backend.read([0, 1, 2, 3, 4], 1000))).toEqual(['m0', 'm1', 'm2', 'm3', 'm4'])
    expect(texts(await backend.read([4, 2, 0], 1000))).toEqual(['m4', 'm2', 'm0'])
    expect(texts(await backend.read([3, 5, 1], 1000))).toEqual(['m3'])
    expect(texts(await backend.read([3, 4], 1))[0]).toBe('m3')
    expect(await backend.read([], 1000)).toEqual([])
  })

  withHistory('bytes are kept exactly, and a later read does not change them', async () => {
    const backend = await open()
    const messages = [randomBytes(200_000), Buffer.from([0, 255, 13, 10]), new Uint8Array(randomBytes(99)).subarray(7)]
    const record = randomBytes(5000)
    await backend.append({ ...batchAfter((await backend.head()).board, [['a'], ['a'], ['a']]), messages, record })
    const read = [...(await backend.read([0, 1, 2], 1e6)), ...(await backend.commits(1, 1))]
    await backend.read([2, 1, 0], 1e6)
    expect(read.map((bytes, i) => Buffer.compare(bytes, [...messages, record][i]!))).toEqual([0, 0, 0, 0])
  })

  withHistory('find gives the right indexes for every span, order and limit', async () => {
    const backend = await open()
    const commits = [[['a'], ['b'], ['a', 'b']], [['c']], [], [['a'], ['c'], ['b'], ['a']], [['b']]]
    await fill(backend, ...commits)
    const filed = commits.flat()
    for (const keys of [['a'], ['a', 'b'], ['none']]) {
      for (const [start, end] of [
        [0, 99],
        [1, 2],
        [1, 6],
        [2, 7],
        [3, 4],
        [5, 7],
        [4, 4],
        [8, 9],
        [9, 20],
      ] as const) {
        const matches = range(start, end).filter((i) => filed[i]?.some((key) => keys.includes(key)))
        for (const limit of [1, 3, 100]) {
          expect(await backend.find(keys, { start, end }, limit)).toEqual(matches.slice(0, limit))
          expect(await backend.find(keys, { start, end, descending: true }, limit)).toEqual(
            matches.toReversed().slice(0, limit),
          )
        }
      }
    }
  })

  withHistory('keys are told apart exactly, whatever they hold', async () => {
    const backend = await open()
    const keys = ['t', 'ta', 'tA', 'ta:', 'ta\0', 'ta\0b', 't$a.b', 't{x}', 't*', 't😀', 'p1', 'p10', 'é'.repeat(100)]
    await fill(
      backend,
      keys.map((key) => [key]),
    )
    for (const [i, key] of keys.entries()) expect(await backend.find([key], everything, 100)).toEqual([i])
  })

  withHistory('a batch may be large, and may start at a large index', async () => {
    const backend = await open()
    const count = 3047
    const [note] = await fill(backend, [])
    const first = 2 ** 40
    const keysOfEach = range(0, count).map((i) => ['all', `own${i}`])
    await backend.append(batchAfter({ ...note!, first }, keysOfEach))
    const indexes = range(first, first + count)
    const span = { start: 0, end: first + count }
    expect(await backend.find(['all'], span, 4096)).toEqual(indexes)
    expect(
      await backend.find(
        keysOfEach.slice(-100).map(([, own]) => own!),
        span,
        4096,
      ),
    ).toEqual(indexes.slice(-100))
    expect(texts(await backend.read(indexes.slice(-2), 1e6))).toEqual(indexes.slice(-2).map((index) => `m${index}`))
  })

  withHistory('the snapshot of the latest commit is kept, whatever its size', async () => {
    const backend = await open()
    const large = randomBytes(17_000_000)
    await backend.saveSnapshot(2, large)
    await backend.saveSnapshot(1, Buffer.from('older'))
    expect(Buffer.compare((await backend.loadSnapshot())!, large)).toBe(0)
    await backend.saveSnapshot(10, Buffer.from('newer'))
    expect(texts([(await backend.loadSnapshot())!])).toEqual(['newer'])
  })

  withHistory('trim removes commits, messages and keys, and never goes back', async () => {
    const backend = await open()
    const batches = await fill(backend, [['a'], ['old']], [], [['a']], [['a'], ['b']], [['b']])
    await backend.trim(4, 3)
    await backend.trim(4, 3)
    await backend.trim(3, 2)
    expect(await backend.head()).toMatchObject({ commit: 5, first: 3 })
    expect(await backend.commits(3, 10)).toEqual([])
    expect(texts(await backend.commits(4, 10))).toEqual(['c4', 'c5'])
    expect(await backend.read([2, 3], 100)).toEqual([])
    expect(texts(await backend.read([3, 4, 5], 100))).toEqual(['m3', 'm4', 'm5'])
    expect(await backend.find(['a', 'old'], everything, 10)).toEqual([3])
    expect((await backend.append(batchAfter(batches[4]!, [['a']]))).appended).toBe(true)
  })

  withHistory('a server that slept through a trim cannot append in the trimmed part', async () => {
    const backend = await open()
    const batches = await fill(backend, [['a']], [['a']], [['a']], [['a']])
    await backend.trim(4, 3)
    expect((await backend.append(batchAfter(batches[0]!, [['late']]))).appended).toBe(false)
    expect(await backend.commits(2, 10)).toEqual([])
    expect(await backend.find(['late'], everything, 10)).toEqual([])
  })

  test('rename changes the identity once, and the old one can no longer append', async () => {
    const backend = await open()
    const [last] = await fill(backend, [['a']])
    await backend.rename(last!.board, 'second')
    await backend.rename(last!.board, 'third')
    expect(await backend.head()).toMatchObject({ board: 'second', commit: 1 })
    expect((await backend.append(batchAfter(last!, [['a']]))).appended).toBe(false)
    expect((await backend.append(batchAfter({ ...last!, board: 'second' }, [['a']]))).appended).toBe(true)
  })

  needing(subject, 'shared')('of appends that race, exactly one lands', async () => {
    const connect = await newPlace(subject)
    const backends = (await Promise.all([connect(), connect(), connect()])).map(({ backend }) => backend)
    let last: Batch | string = (await backends[0]!.head()).board
    for (let round = 0; round < 5; round++) {
      const batches: Batch[] = backends.map((_, i) => batchAfter(last, [[`by${i}`]]))
      const answers = await Promise.all(backends.map((backend, i) => backend.append(batches[i]!)))
      expect(answers.filter(({ appended }) => appended)).toHaveLength(1)
      last = batches[answers.findIndex(({ appended }) => appended)]!
      for (const backend of backends) expect((await backend.head()).id).toBe(last.id)
    }
  })

  needing(subject, 'shared')("a watcher hears of another connection's append", async () => {
    const connect = await newPlace(subject)
    const [writer, watcher] = [await connect(), await connect()]
    const heard = new Promise((resolve) => watcher.backend.watch((commit) => commit === 2 && resolve(commit)))
    await fill(writer.backend, [['a']], [['a']])
    expect(await heard).toBe(2)
  })

  needing(subject, 'durable')('everything is there after closing', async () => {
    const connect = await newPlace(subject)
    const before = (await connect()).backend
    await fill(before, [['a']], [['a']])
    await before.saveSnapshot(2, Buffer.from('state'))
    await before.trim(2, 1)
    const head = await before.head()
    await before.close()
    const after = (await connect()).backend
    expect(await after.head()).toEqual(head)
    expect(texts([...(await after.read([1], 10)), (await after.loadSnapshot())!])).toEqual(['m1', 'state'])
    expect(await after.find(['a'], everything, 10)).toEqual([1])
  })
}
