import { execFile, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { open as openFile, readFile, stat, truncate, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { open } from 'lmdb'
import { expect, onTestFinished, test } from 'vitest'
import { createBoard } from '../../../server/board/board.ts'
import { openStorage } from '../../../server/storage/open.ts'
import { newFolder } from '../../contract/local.ts'
import { add, indexesOf, post, range, take } from '../../contract/messages.ts'
import { closedAtEnd } from '../../contract/subject.ts'

const writer = fileURLToPath(new URL('./disk-writer.js', import.meta.url))
const start = async (folder: string) => closedAtEnd(await createBoard((await openStorage(`disk:${folder}`)).backend))

/** Runs the writer with a limit on the size of its files, in KiB, and gives its last step. */
async function write(limit: number | 'unlimited', ...args: (string | number)[]) {
  const command = [`ulimit -f ${limit} && exec "$@"`, 'bash', process.execPath, writer, ...args.map(String)]
  const { stdout } = await promisify(execFile)('bash', ['-c', ...command], { timeout: 50_000 })
  return JSON.parse(stdout.trim().split('\n').at(-1)!)
}

async function usedFolder() {
  const folder = await newFolder()
  const board = await start(folder)
  for (const _ of range(0, 5)) await add(board, ...range(0, 20).map(() => post([], { data: randomBytes(5000) })))
  await board.close()
  return { folder, file: join(folder, 'log.mdb') }
}

async function expectRefusal(folder: string, reason: string) {
  const before = await readFile(join(folder, 'log.mdb'))
  await expect(start(folder)).rejects.toMatchObject({ code: 'bad_storage', message: expect.stringContaining(reason) })
  expect((await readFile(join(folder, 'log.mdb'))).equals(before)).toBe(true)
}

test('what was acknowledged is there after kill -9', async () => {
  const folder = await newFolder()
  const child = spawn(process.execPath, [writer, folder, '100000'])
  onTestFinished(() => void child.kill('SIGKILL'))
  const exited = once(child, 'exit')
  let acknowledged = 0
  for await (const line of createInterface(child.stdout)) {
    acknowledged = JSON.parse(line).written
    if (acknowledged > 1000) child.kill('SIGKILL')
  }
  await exited
  const board = await start(folder)
  const { len } = await board.len()
  expect(len).toBeGreaterThan(Math.max(acknowledged, 1000))
  expect(len % 100).toBe(0)
  expect(await indexesOf(board.slice({ start: -1000, filter: { tags: ['t'] } }))).toEqual(range(len - 1000, len))
})

test('processes that share a new folder are one board', async () => {
  const folder = await newFolder()
  const writers = Promise.all([write('unlimited', folder, 2000), write('unlimited', folder, 2000)])
  expect(await take(await (await start(folder)).subscribe({ from: 0 }), 4000)).toEqual(range(0, 4000))
  await writers
})

test('a process that was killed while it read does not keep trimmed pages from being used again', async () => {
  const folder = await newFolder()
  const file = join(folder, 'log.mdb')
  const { backend } = await openStorage(`disk:${folder}`)
  const board = closedAtEnd(await createBoard(backend))
  await add(board, post())
  const read = `require('lmdb').open({ path: process.argv[1], readOnly: true }).useReadTransaction()
    process.kill(process.pid, 'SIGKILL')`
  expect(await once(spawn(process.execPath, ['-e', read, file]), 'exit')).toEqual([null, 'SIGKILL'])
  for (const _ of range(0, 12)) {
    const [index] = await add(board, post([], { data: Buffer.alloc(1_000_000) }))
    await backend.trim((await backend.head()).commit, index!)
  }
  expect((await stat(file)).size).toBeLessThan(9_000_000)
})

test.each([4700, 6000])('a disk of %i KiB refuses writes, serves reads, and can still be trimmed', async (size) => {
  const folder = await newFolder()
  expect(await write(size, folder, 100_000)).toMatchObject({ refused: 'storage_full' })
  const { refused, readable } = await write(size, folder, 100_000)
  expect(refused).toBe('storage_full')
  expect(readable).toBeGreaterThan(1000)
  expect(await write(size, folder, 500, 100)).toEqual({ written: readable + 499 })
})

test.each([100, 4096, 8192, 1_000_000, -100_000])('a file that is cut at byte %i is refused untouched', async (at) => {
  const { folder, file } = await usedFolder()
  await truncate(file, at < 0 ? (await stat(file)).size + at : at)
  await expectRefusal(folder, at > 0 && at < 8192 ? 'damaged' : 'cut short')
})

test('a file that lacks only free pages at its end is accepted', async () => {
  const { folder, file } = await usedFolder()
  const bytes = await readFile(file)
  const handle = await openFile(file, 'r+')
  for (const lastPage of [144, 144 + bytes.readUInt32LE(48)]) {
    bytes.writeUInt32LE(bytes.readUInt32LE(lastPage) + 3, lastPage)
    await handle.write(bytes, lastPage, 4, lastPage)
  }
  await handle.close()
  expect((await (await start(folder)).len()).len).toBe(100)
})

test('a file whose roots are there but whose messages are not is refused', async () => {
  const folder = await newFolder()
  const board = await start(folder)
  // Small commits leave free pages near the start, which later roots reuse. Large messages need a run, at the end.
  for (const _ of range(0, 30)) await add(board, post())
  await add(board, post([], { data: randomBytes(2_000_000) }))
  for (const _ of range(0, 30)) await add(board, post())
  await board.close()
  const file = join(folder, 'log.mdb')
  await truncate(file, (await stat(file)).size - 1_000_000)
  await expectRefusal(folder, 'cut short')
})

test('a file that is not LMDB is refused untouched', async () => {
  const folder = await newFolder()
  await writeFile(join(folder, 'log.mdb'), randomBytes(50_000))
  await expectRefusal(folder, 'other than a Slateboard board')
})

test.each([
  ['theirs', 'other than a Slateboard board'],
  ['slateboard format', 'format version 3'],
])('a database with the key "%s" is refused untouched', async (key, reason) => {
  const folder = await newFolder()
  const database = open({ path: join(folder, 'log.mdb'), encoding: 'binary', keyEncoding: 'binary' })
  await database.put(Buffer.from(key), Buffer.from('3'))
  await database.close()
  await expectRefusal(folder, reason)
})

test('a path that is a file is refused by name', async () => {
  const path = join(await newFolder(), 'file')
  await writeFile(path, '')
  await expect(start(path)).rejects.toThrow(`Cannot keep a board in ${path}`)
})
