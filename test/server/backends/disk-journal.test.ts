import { randomBytes, randomUUID } from 'node:crypto'
import { statSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { open } from 'lmdb'
import { expect, test } from 'vitest'
import type { Backend, Batch } from '../../../server/backends/backend.ts'
import { DiskBackend } from '../../../server/backends/disk.ts'
import { journalPages } from '../../../server/backends/disk-journal.ts'
import { MemoryBackend } from '../../../server/backends/memory.ts'
import { newFolder } from '../../contract/local.ts'
import { range } from '../../contract/messages.ts'
import { closedAtEnd } from '../../contract/subject.ts'
import { distPath, spawnProcess } from '../../support/process.ts'

const keyNames = ['a', 'b', 'é']

/** The next commit, with a message of each size. */
function nextBatch(board: string, last: Batch | undefined, sizes: number[]): Batch {
  const [number, first] = last ? [last.number + 1, last.first + last.messages.length] : [1, 0]
  const indexes = range(first, first + sizes.length)
  const keys = keyNames.map((key, k) => [key, indexes.filter((index) => index % (k + 2) === 0)] as const)
  return {
    ...{ board, number, first, id: randomUUID(), after: last?.id ?? '', record: Buffer.from(`c${number}`) },
    messages: sizes.map((size, i) => Buffer.alloc(size, `${first + i},`)),
    keys: new Map(keys.filter(([, under]) => under.length > 0)),
  }
}

async function contentsOf(backend: Backend, fromCommit: number, start: number, end: number) {
  const texts = (values: Uint8Array[]) => values.map((value) => Buffer.from(value).toString())
  const spans = [false, true].flatMap((descending) =>
    [start, Math.max(start, end - 9)].map((start) => ({ start, end, descending })),
  )
  return {
    before: [
      await backend.commits(fromCommit - 1, 5),
      await backend.read(
        [start - 1].filter((i) => i >= 0),
        1,
      ),
    ],
    commits: [texts(await backend.commits(fromCommit, 1000)), texts(await backend.commits(fromCommit, 7))],
    messages: texts(await backend.read(range(start, end + 1), Number.POSITIVE_INFINITY)),
    found: await Promise.all(
      spans.flatMap((span) =>
        [['a'], ['b', 'é']].flatMap((keys) => [3, 1000].map((limit) => backend.find(keys, span, limit))),
      ),
    ),
  }
}

async function journaledPages(folder: string) {
  const root = open({ path: join(folder, 'log.mdb'), overlappingSync: false })
  const count = root.openDB({ name: 'journal', keyEncoding: 'binary' }).getKeysCount()
  await root.close()
  return count
}

test('two connections read what a memory board reads, wherever their commits are filed and trimmed', async () => {
  const size = fc.oneof({ weight: 40, arbitrary: fc.integer({ min: 1, max: 3000 }) }, fc.constantFrom(4000, 4001))
  const step = fc.record({
    by: fc.nat(1),
    sizes: fc.array(size, { maxLength: 6 }),
    keep: fc.oneof({ weight: 15, arbitrary: fc.constant(undefined) }, fc.integer({ min: 1, max: 12 })),
  })
  const property = fc.asyncProperty(fc.array(step, { minLength: 100, maxLength: 120 }), async (steps) => {
    const folder = await newFolder()
    const disks = [await DiskBackend.open(folder), await DiskBackend.open(folder)].map(closedAtEnd)
    const { board } = await disks[0]!.head()
    const model = new MemoryBackend({ board })
    let kept: Batch[] = []
    for (const { by, sizes, keep } of steps) {
      const batch = nextBatch(board, kept.at(-1), sizes)
      kept = [...kept, batch].slice(keep && -keep)
      const { number, first } = kept[0]!
      for (const backend of [disks[by]!, model]) {
        expect(await backend.append(batch)).toMatchObject({ appended: true })
        if (keep) await backend.trim(number, first)
      }
      const reader = disks[1 - by]!
      expect(await reader.head()).toEqual(await model.head())
      const [read, expected] = [reader, model].map((one) => contentsOf(one, number, first, batch.first + sizes.length))
      expect(await read).toEqual(await expected)
    }
  })
  await fc.assert(property, { seed: 1, numRuns: 4, endOnFailure: true })
})

test('the journal takes small commits up to its bound, and a large one empties it', async () => {
  const folder = await newFolder()
  const disk = closedAtEnd(await DiskBackend.open(folder))
  const { board } = await disk.head()
  let last: Batch | undefined
  async function pagesAfter(commits: number, size: number) {
    for (const _ of range(0, commits)) {
      last = nextBatch(board, last, [size])
      await disk.append(last)
    }
    return journaledPages(folder)
  }
  expect(await pagesAfter(journalPages, 100)).toBe(journalPages)
  expect(await pagesAfter(1, 100)).toBe(0)
  expect(await pagesAfter(3, 100)).toBe(3)
  expect(await pagesAfter(1, 5000)).toBe(0)
})

test('a read of filed commits stops at the size asked for, and does not skip ahead to the journal', async () => {
  const disk = closedAtEnd(await DiskBackend.open(await newFolder()))
  const { board } = await disk.head()
  const batches: Batch[] = []
  for (const size of [10, 5000, 10]) batches.push(nextBatch(board, batches.at(-1), [size]))
  for (const batch of batches) await disk.append(batch)
  expect(await disk.commits(1, 10)).toHaveLength(3)
  expect(await disk.commits(1, 10, 1)).toHaveLength(1)
})

test('an append that files the journal does not bring back what a trim has just removed', async () => {
  const disk = closedAtEnd(await DiskBackend.open(await newFolder()))
  const { board } = await disk.head()
  const batches: Batch[] = []
  for (const size of [10, 10, 10, 5000]) batches.push(nextBatch(board, batches.at(-1), [size]))
  for (const batch of batches.slice(0, 3)) await disk.append(batch)
  const [, answer] = await Promise.all([disk.trim(3, 2), disk.append(batches[3]!)])
  expect(answer.appended).toBe(true)
  expect(await disk.commits(1, 10)).toEqual([])
  expect(await disk.commits(3, 10)).toHaveLength(2)
  expect(await disk.find(['a'], { start: 0, end: 9 }, 9)).toEqual([2])
})

test('a trim of several steps never leaves a gap among the commits', async () => {
  const disk = closedAtEnd(await DiskBackend.open(await newFolder()))
  const { board } = await disk.head()
  const batches: Batch[] = []
  for (const count of [3000, 3000, 3000, 1, 1, 1]) {
    batches.push(nextBatch(board, batches.at(-1), Array(count).fill(20)))
    await disk.append(batches.at(-1)!)
  }
  const seen = new Set<string>()
  let isTrimming = true
  const trimming = disk.trim(6, batches[5]!.first).then(() => {
    isTrimming = false
  })
  for (; isTrimming; await new Promise(setImmediate)) seen.add(String(await disk.commits(3, 9)))
  await trimming
  expect([...seen].filter((commits) => commits !== '')).toEqual(['c3,c4,c5,c6'])
})

test('a full disk takes the commit that leads to a trim, though it has no room to file the journal', async () => {
  const folder = await newFolder()
  const disk = await DiskBackend.open(folder)
  const { board } = await disk.head()
  let last: Batch | undefined
  // Each of the later keys falls on another page of the many that the first commit fills.
  for (const count of [30_000, ...Array(journalPages).fill(18)]) {
    last = nextBatch(board, last, [10])
    last.keys = new Map(range(0, count).map(() => [randomBytes(90).toString('hex'), [last!.first]]))
    await disk.append(last)
  }
  await disk.close()
  const program = `
    import { DiskBackend } from ${JSON.stringify(distPath('server/backends/disk.js'))}
    const disk = await DiskBackend.open(process.argv[1])
    const batch = { ...JSON.parse(process.argv[2]), record: Buffer.of(1), messages: [], keys: new Map() }
    console.log(await disk.append(batch).catch(({ code }) => code))
    console.log((await disk.append({ ...batch, makesRoom: true })).appended)
    await disk.close()`
  const limited = `ulimit -f ${statSync(join(folder, 'log.mdb')).size / 1024} && exec "$@"`
  const node = [process.execPath, '--input-type=module', '-e', program]
  const writer = spawnProcess('bash', [
    '-c',
    limited,
    'bash',
    ...node,
    folder,
    JSON.stringify(nextBatch(board, last, [])),
  ])
  await writer.exited
  expect(writer.stdout, writer.stderr).toBe('storage_full\ntrue\n')
})
