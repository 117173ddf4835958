import { hash, randomBytes } from 'node:crypto'
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { createBoard } from '../../../server/board/board.ts'
import { openStorage } from '../../../server/storage/open.ts'
import { withOffload } from '../../../server/wrappers/offload.ts'
import { contentsOf, exportOf } from '../../contract/board-transfer.ts'
import { set } from '../../contract/board-variables.ts'
import { inSequence } from '../../contract/board-write.ts'
import { newFolder } from '../../contract/local.ts'
import { add, post, problem } from '../../contract/messages.ts'

const newFile = async () => join(await newFolder(), 'board')

async function start(save: string, maxMemory?: number) {
  const { backend, objects } = await openStorage('memory', { save, maxMemory })
  return withOffload(await createBoard(backend), objects)
}

test('a board comes back as itself, with its objects and receipts, and the write that was under way', async () => {
  const file = await newFile()
  await (await start(file)).close()
  const before = await start(file)
  const data = randomBytes(100_000)
  await add(before, post([], { data }))
  const contents = await contentsOf(before)
  await Promise.all([inSequence(before, 1), before.close()])
  expect(await readdir(dirname(file))).toEqual(['board'])

  const after = await start(file)
  expect(await after.len()).toEqual({ board: before.id, first: 0, len: 2 })
  expect(await contentsOf(after)).toEqual([...contents, expect.any(String)])
  expect(await after.objects!.stat(hash('sha256', data))).toBeDefined()
  expect([await inSequence(after, 1), await inSequence(after, 2)]).toEqual([1, 2])
  await after.close()
})

test('a board that was full comes back within the same limit, and is still full', async () => {
  const file = await newFile()
  const before = await start(file, 500_000)
  async function fill() {
    for (let i = 0; ; i++) await set(before, `v${i}`, randomBytes(50_000))
  }
  await expect(fill()).rejects.toMatchObject(problem('storage_full'))
  const len = await before.len()
  await before.close()

  const after = await start(file, 500_000)
  expect(await after.len()).toEqual(len)
  await expect(set(after, 'more', randomBytes(50_000))).rejects.toMatchObject(problem('storage_full'))
  await after.close()
  await expect(start(file, 250_000)).rejects.toThrow('Raise --max-memory')
})

test('after a run that never closed, what was saved is another board', async () => {
  const file = await newFile()
  const first = await start(file)
  await add(first, post())
  await first.close()
  await inSequence(await start(file), 1)

  const after = await start(file)
  expect(await after.len()).toEqual({ board: expect.not.stringMatching(first.id), first: 0, len: 1 })
  await after.close()
  expect((await start(file)).id).toBe(after.id)
})

test('an ordinary export is loaded as another board', async () => {
  const source = await start(await newFile())
  await add(source, post())
  const file = await newFile()
  await writeFile(file, await exportOf(source))
  expect(await (await start(file)).len()).toEqual({ board: expect.not.stringMatching(source.id), first: 0, len: 1 })
})

test('a damaged file is refused and left as it is', async () => {
  const file = await newFile()
  await (await start(file)).close()
  const cut = (await readFile(file)).subarray(0, -1)
  await writeFile(file, cut)
  await expect(start(file)).rejects.toThrow(`Cannot use ${file}: The file is cut short.`)
  expect(await readFile(file)).toEqual(cut)
  expect(await readdir(dirname(file))).toEqual(['board'])
})

test('a file that cannot be written, or that another process uses, is refused at the start', async () => {
  const file = await newFile()
  await expect(start(join(file, 'no such folder'))).rejects.toMatchObject(problem('bad_storage'))
  await writeFile(`${file}.running`, String(process.ppid))
  await expect(start(file)).rejects.toThrow(`Process ${process.ppid} is using it`)
  expect(await readFile(`${file}.running`, 'utf8')).toBe(String(process.ppid))
})

test('a save that fails says so, and leaves the old file whole', async () => {
  const file = await newFile()
  await (await start(file)).close()
  const old = await readFile(file)
  const board = await start(file)
  await add(board, post())
  await mkdir(`${file}.partial`)
  await expect(board.close()).rejects.toThrow('Could not save the board')
  expect(await readFile(file)).toEqual(old)
})
