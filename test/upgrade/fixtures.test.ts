// The upgrade in place, on the boards that format 1 stored.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { SlateboardError } from '../../proto/errors.ts'
import { createBoard, openStorage } from '../../server/index.ts'
import { decodeRecord } from '../../server/log/record.ts'
import { decodeSnapshot } from '../../server/log/snapshot-codec.ts'
import { closedAtEnd } from '../contract/subject.ts'
import { expectWhole, readFixture, recordOf, storeNames, stores } from '../fixtures/stored.ts'
import { startBoard } from '../support/board.ts'
import { spawnProcess, temporaryFolder } from '../support/process.ts'

async function formatsOf(spec) {
  const { backend, objects } = await openStorage(spec)
  const { commit } = await backend.head()
  const [record] = await backend.commits(commit, 1)
  await Promise.all([backend.close(), objects.close()])
  return { commit, last: decodeRecord(record, commit).format ?? 1, mark: backend.markedFormat }
}

const steps = [
  ['append', 'before', { last: 1, mark: 1 }],
  ['append', 'after', { last: 2, mark: 1 }],
  ['markFormat', 'after', { last: 2, mark: 2 }],
  ['saveSnapshot', 'after', { last: 2, mark: 2 }],
]

test.each(storeNames)('on %s, a start that is killed at any step leaves a board that opens whole', async (store) => {
  const layOut = await stores[store]()
  for (const [method, when, left] of steps) {
    const backend = await layOut('format-1')
    const { commit } = await formatsOf(backend)
    const start = spawnProcess(process.execPath, [join(import.meta.dirname, 'killed-start.js'), backend, method, when])
    expect((await start.exited).signal, start.output).toBe('SIGKILL')
    expect(await formatsOf(backend), `${when} ${method}`).toMatchObject(left)

    const server = await startBoard({ backend })
    expect(await formatsOf(backend)).toEqual({ commit: commit + 1, last: 2, mark: 2 })
    await expectWhole(server, recordOf('format-1', store))
    await server.close()
  }
})

test('the upgrade reads nothing from before the snapshot, and writes one empty commit', async () => {
  const { backend } = await openStorage(await (await stores.disk())('format-1'))
  const { commit } = decodeSnapshot(await backend.loadSnapshot(), 'The snapshot')
  const [commits, read, append] = ['commits', 'read', 'append'].map((method) => vi.spyOn(backend, method))
  closedAtEnd(await createBoard(backend))
  expect(Math.min(...commits.mock.calls.map(([from]) => from))).toBe(commit.number + 1)
  expect(Math.min(...read.mock.calls.flatMap(([indexes]) => indexes))).toBe(commit.first + commit.count)
  expect(append.mock.calls.map(([batch]) => batch.messages)).toEqual([[]])
})

test('a board that has no room for the upgrade serves reads, and is upgraded at its next start', async () => {
  const spec = await (await stores.disk())('format-1')
  const { backend } = await openStorage(spec)
  vi.spyOn(backend, 'append').mockRejectedValue(new SlateboardError('storage_full', 'No room.'))
  const board = await createBoard(backend)
  expect((await board.slice()).messages.length).toBeGreaterThan(0)
  await board.close()
  expect(await formatsOf(spec)).toMatchObject({ last: 1, mark: 1 })
  await expectWhole(await startBoard({ backend: spec }), recordOf('format-1', 'disk'))
  expect(await formatsOf(spec)).toMatchObject({ last: 2, mark: 2 })
})

test('a file of format 1 loads as a saved board', async () => {
  const save = join(temporaryFolder(), 'board.slateboard')
  writeFileSync(save, readFixture('format-1', 'export.slateboard'))
  const { board } = await startBoard({ save })
  const { len, first } = recordOf('format-1', 'disk').answers['/v1/len'].body
  expect(await board.len()).toMatchObject({ len, first })
})
