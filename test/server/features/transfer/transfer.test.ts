import { hash, randomBytes } from 'node:crypto'
import { expect, onTestFinished, test, vi } from 'vitest'
import { newMessage } from '../../../../proto/message.ts'
import { signature } from '../../../../server/features/transfer/file-format.ts'
import { serve } from '../../../../server/http/serve.ts'
import { firstOf } from '../../../contract/board-retention.ts'
import { contentsOf, exportOf } from '../../../contract/board-transfer.ts'
import { set } from '../../../contract/board-variables.ts'
import { inSequence } from '../../../contract/board-write.ts'
import { memory } from '../../../contract/local.ts'
import {
  add,
  addEach,
  bytesOf,
  eventually,
  linking,
  post,
  posts,
  problem,
  range,
  reply,
  take,
} from '../../../contract/messages.ts'
import { boardsOn, closedAtEnd } from '../../../contract/subject.ts'

const { board: newBoard, place } = boardsOn(memory, { offload: true })

async function sample() {
  const source = await newBoard()
  const { hash } = await source.objects!.put([Buffer.from('an object')])
  await add(source, linking(`/v1/objects/${hash}`), newMessage({ halt: {} }))
  await inSequence(source, 1, { messages: [reply([0])] })
  return { source, hash, file: await exportOf(source) }
}

test('a file with any byte changed, cut anywhere, or made longer changes nothing', async () => {
  const { file, hash } = await sample()
  let appends = 0
  const target = await newBoard({ alter: () => ({ append: async () => ({ appended: ++appends > 0 }) }) })
  const damaged = range(0, file.length).flatMap((at) => [
    file.subarray(0, at),
    Buffer.from(file).fill(file[at]! ^ 1, at, at + 1),
  ])
  for (const bytes of [...damaged, Buffer.concat([file, file])]) {
    await expect(target.import(() => [bytes])).rejects.toMatchObject(problem('invalid_input'))
  }
  expect(appends).toBe(0)
  expect(await target.objects!.stat(hash)).toBeUndefined()
})

test('a newer file, and one of another sort, are named as such', async () => {
  const { file } = await sample()
  const target = await newBoard()
  file.writeUInt32BE(3, signature.length)
  await expect(target.import(() => [file])).rejects.toThrow(/version 3.*Upgrade/)
  await expect(target.import(() => [Buffer.from('{}')])).rejects.toThrow('not a Slateboard export')
})

test('the file may come in chunks of any size', async () => {
  const { source, file } = await sample()
  const target = await newBoard()
  await target.import(() => [Buffer.alloc(0), ...Array.from(file, (byte) => Uint8Array.of(byte))])
  expect(await contentsOf(target)).toEqual(await contentsOf(source))
})

test('import needs an empty board, but the same file again, or twice at once, is harmless', async () => {
  const [{ source, file }, other] = [await sample(), await sample()]
  await expect(source.import(() => [file])).rejects.toMatchObject(problem('not_empty'))
  const target = await newBoard()
  await Promise.all([target.import(() => [file]), target.import(() => [file])])
  await add(target, post())
  expect(await target.import(() => [file])).toMatchObject({ messages: 3 })
  await expect(target.import(() => [other.file])).rejects.toMatchObject(problem('not_empty'))
  expect((await target.len()).len).toBe(4)
})

test('a write that lands while the file is checked wins, and the import is refused', async () => {
  const { file } = await sample()
  const target = await newBoard()
  async function* slowly() {
    await add(target, post())
    yield file
  }
  await expect(target.import(slowly)).rejects.toMatchObject(problem('not_empty'))
})

test('an unfinished import cannot be exported, or mixed with another file', async () => {
  const [{ file }, other] = [await sample(), await sample()]
  const target = await newBoard()
  const files = [file, other.file]
  await expect(target.import(() => [files.shift()!])).rejects.toThrow('changed while it was imported')
  await expect(target.export()).rejects.toMatchObject(problem('import_unfinished'))
  await expect(target.import(() => [other.file])).rejects.toMatchObject(problem('import_unfinished'))
})

test("imported messages are no news to a live subscriber, and writers' receipts stay behind", async () => {
  const { file } = await sample()
  const target = await newBoard()
  const heard = take(await target.subscribe(), 1)
  await target.import(() => [file])
  expect(await inSequence(target, 1)).toBe(3)
  expect(await heard).toEqual([3])
})

test('state that is larger than a commit is adopted whole, with the objects that it refers to', async () => {
  const source = await newBoard({ keepMessages: 1 })
  const large = randomBytes(70_000)
  await set(source, 'large', large)
  for (const n of range(0, 270)) await set(source, `v${n}`, randomBytes(60_000))
  const [last] = await add(source, post())
  await eventually(firstOf(source)).toBe(last)
  const file = await exportOf(source)

  const target = await newBoard()
  await target.import(() => [file])
  async function digestOf(board, name) {
    return hash('sha256', (await board.variables({ name })).messages[0].bytes)
  }
  for (const name of ['large', ...range(0, 270).map((n) => `v${n}`)]) {
    expect(await digestOf(target, name)).toBe(await digestOf(source, name))
  }
  expect(await target.objects!.stat(hash('sha256', large))).toBeDefined()
})

test('an export is of one moment, holds trimming back, and reports its progress', async () => {
  const source = await newBoard({ keepMessages: 3000 })
  for (const _ of range(0, 3)) await add(source, ...posts(1000))
  const exported: number[] = []
  const chunks = await source.export({ onProgress: ({ messages }) => exported.push(messages) })
  await add(source, ...posts(1000))
  // Another board shows how long a trim takes to come about.
  const unpinned = await newBoard({ keepMessages: 1 })
  await add(unpinned, ...posts(2))
  await eventually(firstOf(unpinned)).toBe(1)
  const file = await bytesOf(chunks)
  await add(source, ...posts(1000))
  await eventually(firstOf(source)).toBe(2000)

  const imported: number[] = []
  const target = await newBoard()
  await target.import(() => [file], { onProgress: ({ messages, total }) => imported.push(messages / total) })
  expect(await target.len()).toMatchObject({ first: 0, len: 3000 })
  expect([exported, imported]).toEqual([
    [2048, 3000],
    [2048 / 3000, 1],
  ])
})

test("an export breaks off if another server collects a variable's old value under it", async () => {
  const open = await place()
  const [source, trimmer] = [await open(), await open({ keepMessages: 2 })]
  const value = randomBytes(70_000)
  await set(source, 'v', value)
  await add(source, ...posts(2))
  await eventually(firstOf(trimmer)).toBe(1)
  await trimmer.close()

  const chunks = await source.export()
  await set(source, 'v', 1)
  const collector = await open({ keepMessages: 100, objectGraceMs: 1 })
  await eventually(() => collector.objects!.stat(hash('sha256', value))).toBeUndefined()
  await expect(bytesOf(chunks)).rejects.toMatchObject(problem('trimmed'))
})

test('imported messages expire by their own times, not by that of the import', async () => {
  const { file } = await sample()
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 3_600_000)
  onTestFinished(() => now.mockRestore())
  const open = await place()
  const target = await open()
  await target.import(() => [file])
  await addEach(target, post(), post())
  await eventually(firstOf(await open({ keepAgeMs: 60_000 }))).toBe(3)
})

test('over HTTP, an export can be piped into an import', async () => {
  const [source, target] = [(await sample()).source, await newBoard()]
  await add(source, post([], { data: randomBytes(3_000_000) }))
  const [from, to] = [closedAtEnd(await serve(source, { port: 0 })), closedAtEnd(await serve(target, { port: 0 }))]
  const send = async (body: RequestInit['body']) => {
    const response = await fetch(`${to.url}/v1/import`, { method: 'POST', body, duplex: 'half' })
    return [response.status, await response.json()]
  }
  expect(await send((await exportOf(source)).subarray(0, -1))).toMatchObject([
    400,
    { detail: 'The file is cut short.' },
  ])
  expect(await send((await fetch(`${from.url}/v1/export`)).body)).toEqual([200, { messages: 4, objects: 2 }])
  expect(await contentsOf(target)).toEqual(await contentsOf(source))
  expect(await send((await sample()).file)).toMatchObject([409, { code: 'not_empty' }])
})
