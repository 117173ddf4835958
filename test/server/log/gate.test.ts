// What a server does about stored data that is damaged, or that only a later version can have written.
import { pino } from 'pino'
import { expect, test, vi } from 'vitest'
import { codecs } from '../../../proto/codec.ts'
import { newMessage } from '../../../proto/message.ts'
import { MemoryBackend } from '../../../server/backends/memory.ts'
import { createBoard } from '../../../server/board/board.ts'
import { checksumOf, frameRecord } from '../../../server/log/record.ts'
import { storedCodecs } from '../../../server/log/stored.ts'
import { complete } from '../../contract/board-work.ts'
import { add, post, problem } from '../../contract/messages.ts'
import { closedAtEnd } from '../../contract/subject.ts'

/** Field 99, with the number 1. */
const unknownField = Buffer.of(0x98, 0x06, 1)
const withUnknownField = (bytes) => Buffer.concat([bytes, unknownField])
const withUnknownNote = (bytes) => Buffer.concat([bytes, Buffer.of((8 << 3) | 2, unknownField.length), unknownField])
const flipped = (bytes) => Buffer.from(bytes).map((byte, i) => (i === bytes.length - 1 ? byte ^ 1 : byte))
const work = (fields) => newMessage({ work: { group: 'g', jobs: [], ...fields } })
const declaring = (definition) =>
  work({ group: 'h', event: 'declared', start: 0, definition: JSON.stringify(definition) })
const same = (value) => value

/** Appends a commit as another server would. Each function changes a part on its way. */
async function forge(
  backend,
  first,
  { message = post(['x']), fields = {}, body = same, record = same, encoded = same, stored = same },
) {
  const head = await backend.head()
  const bytes = encoded(codecs.message.encode({ ...message, index: first, timeRecv: 1, depth: 0 }))
  const place = { number: head.commit + 1, id: 'forged', after: head.id, first }
  const commit = {
    ...place,
    count: 1,
    time: 1,
    totalBytes: 0,
    format: 2,
    messagesChecksum: checksumOf([bytes]),
    ...fields,
  }
  const framed = record(frameRecord(body(storedCodecs.commit.encode(commit))))
  await backend.append({ ...place, board: head.board, record: framed, messages: [stored(bytes)], keys: new Map() })
}

/** A board whose job 0 is done. */
async function stage() {
  const backend = new MemoryBackend()
  const logged = []
  const board = closedAtEnd(
    await createBoard(backend, { logger: pino({ level: 'warn' }, { write: (line) => logged.push(line) }) }),
  )
  await add(board, post(['x']))
  await board.groups.declare('g', { filters: [['x']] })
  await complete(board, 'g', (await board.groups.claim('g')).claim, 0)
  return { backend, board, logged, len: (await board.len()).len }
}

const upgrade = (what) => new RegExp(`${what}.*Upgrade Slateboard`)

test.each([
  ['a later format', { fields: { format: 3 }, body: withUnknownField }, upgrade('format version 3')],
  ['an unknown note', { body: withUnknownNote }, upgrade('a note')],
  ['an unknown work event', { message: work({ event: 'novel', jobs: [0] }) }, upgrade('"novel"')],
  ['a work event named like a property', { message: work({ event: 'constructor' }) }, upgrade('"constructor"')],
  ['an unknown kind of group', { message: declaring({ window: { ms: 5 } }) }, upgrade('kind of definition')],
  [
    'an unknown option of a group',
    { message: declaring({ filters: [{}], novelty: 1 }) },
    upgrade('kind of definition'),
  ],
  ['an unknown kind of message', { message: newMessage({}), encoded: withUnknownField }, upgrade('form of message')],
  ['an unknown field of a message', { encoded: withUnknownField }, upgrade('form of message')],
  ['a changed bit in its record', { record: flipped }, /is damaged/],
  ['a changed bit in a message', { stored: flipped }, /is damaged/],
  [
    'a step that a job cannot take',
    { message: work({ event: 'released', jobs: [0] }) },
    /is done, and cannot be released/,
  ],
])('a server stops before a commit with %s, and changes nothing', async (_, forgery, reason) => {
  const { backend, board, logged, len } = await stage()
  const stopped = { code: 'unavailable', message: expect.stringMatching(reason) }
  const listening = (await board.subscribe()).next(30_000).catch(same)
  const claiming = board.groups.claim('g', { waitMs: 30_000 }).catch(same)
  const saveSnapshot = vi.spyOn(backend, 'saveSnapshot')
  await forge(backend, len, forgery)
  const head = await backend.head()

  expect([await listening, await claiming]).toMatchObject([stopped, stopped])
  for (const use of [() => add(board, post()), () => board.groups.list(), () => board.read(0), () => board.export()]) {
    await expect(use()).rejects.toMatchObject(stopped)
  }
  expect(logged.map((line) => JSON.parse(line))).toMatchObject([{ level: 60, msg: expect.stringMatching(reason) }])
  await board.close()
  await expect(createBoard(backend)).rejects.toThrow(reason)
  expect(await backend.head()).toEqual(head)
  expect(saveSnapshot).not.toHaveBeenCalled()
})

test('a forged commit with none of those faults is followed', async () => {
  const { backend, board, len } = await stage()
  await forge(backend, len, {})
  expect((await board.read(len)).message.post.tags).toEqual(['x'])
})

test('a write that meets such a commit in its place is refused for certain', async () => {
  const { backend, board, len } = await stage()
  const append = backend.append.bind(backend)
  vi.spyOn(backend, 'append').mockImplementationOnce(async (batch) => {
    await forge(backend, len, { fields: { format: 3 } })
    return append(batch)
  })
  await expect(add(board, post())).rejects.toMatchObject(problem('unavailable'))
})

const reencoded = (change) => (bytes) => {
  const snapshot = storedCodecs.snapshot.decode(bytes)
  change(snapshot)
  return storedCodecs.snapshot.encode(snapshot)
}

test.each([
  ['a later format', reencoded((snapshot) => Object.assign(snapshot, { version: 3 })), upgrade('format version 3')],
  ['an unknown field', withUnknownField, upgrade('a field')],
  [
    'an unknown state',
    reencoded(({ groups }) => Object.assign(groups[0].jobs[0], { state: 'novel' })),
    upgrade('"novel"'),
  ],
  ['a cut', (bytes) => bytes.subarray(0, -3), /is damaged/],
])('a snapshot with %s is refused', async (_, change, reason) => {
  const { backend, board } = await stage()
  await board.close()
  vi.spyOn(backend, 'loadSnapshot').mockResolvedValue(change(await MemoryBackend.prototype.loadSnapshot.call(backend)))
  await expect(createBoard(backend)).rejects.toMatchObject({
    code: 'bad_storage',
    message: expect.stringMatching(reason),
  })
})
