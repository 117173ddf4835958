import { hash, randomBytes } from 'node:crypto'
import { expect, onTestFinished, test, vi } from 'vitest'
import { SlateboardError } from '../../../../proto/errors.ts'
import { linkTo } from '../../../../proto/payload.ts'
import type { Blackboard } from '../../../../server/board/blackboard.ts'
import { createBoard } from '../../../../server/board/board.ts'
import type { BoardOptions } from '../../../../server/board/options.ts'
import { openStorage } from '../../../../server/storage/open.ts'
import { withOffload } from '../../../../server/wrappers/offload.ts'
import { firstOf } from '../../../contract/board-retention.ts'
import { set } from '../../../contract/board-variables.ts'
import { add, eventually, linking, post, problem } from '../../../contract/messages.ts'
import { closedAtEnd } from '../../../contract/subject.ts'

const data = randomBytes(70_000)
const sha256 = hash('sha256', data)
const collecting = { keepMessages: 1000, objectGraceMs: 60_000 }

/** Two or more servers on one storage that holds an unused object, uploaded an hour ago. */
async function stage() {
  const { backend, objects } = await openStorage('memory')
  const age = async (bytes: Buffer) => {
    const object = await objects.put([bytes])
    object.storedAt -= 3_600_000
    return object.hash
  }
  await age(data)
  const start = async (options: BoardOptions = {}) =>
    closedAtEnd(withOffload(await createBoard(backend, options), objects))
  const exists = async (hash = sha256) => (await objects.stat(hash)) !== undefined
  return { backend, objects, start, exists, age }
}

/** Stops the next call of a method, just before or just after it does its work, until it is let go. */
function pause<T extends object>(target: T, method: keyof T, when: 'before' | 'after') {
  const original = target[method] as (...args: unknown[]) => Promise<unknown>
  let release = () => {}
  const released = new Promise<void>((resolve) => (release = resolve))
  const reached = new Promise<void>((resolve) => {
    target[method] = (async (...args: unknown[]) => {
      target[method] = original as T[keyof T]
      const result = when === 'after' ? await original.apply(target, args) : undefined
      resolve()
      await released
      return when === 'after' ? result : original.apply(target, args)
    }) as T[keyof T]
  })
  onTestFinished(release)
  return { reached, release }
}

/** Lets everything that is not waiting for a timer or a pause run to its end. */
async function settle() {
  for (let turn = 0; turn < 50; turn++) await new Promise(setImmediate)
}

function useFakeTime() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] })
  onTestFinished(() => void vi.useRealTimers())
}

async function passTime(ms: number) {
  for (let passed = 0; passed < ms; passed += 500) {
    await vi.advanceTimersByTimeAsync(500)
    await settle()
  }
}

test('fresh uploads and objects that the state refers to are spared', async () => {
  const { objects, start, exists, age } = await stage()
  const fresh = (await objects.put([Buffer.from('fresh')])).hash
  const value = randomBytes(70_000)
  const writer = await start({ keepMessages: 1 })
  await set(writer, 'large', value)
  await add(writer, post())
  await eventually(firstOf(writer)).toBe(1)
  await writer.close()
  const inState = await age(value)
  await age(data)
  await start(collecting)
  await eventually(exists).toBe(false)
  await settle()
  expect([await exists(fresh), await exists(inState)]).toEqual([true, true])
})

test('a link that lands just before the mark saves the object', async () => {
  const { backend, start, exists } = await stage()
  const writer = await start()
  const looked = pause(backend, 'find', 'after')
  await start(collecting)
  await looked.reached
  await add(writer, linking(linkTo(sha256)))
  looked.release()
  await settle()
  expect(await exists()).toBe(true)
})

test('a write that saw the object before it was removed is refused', async () => {
  const { objects, start, exists } = await stage()
  const writer = await start()
  const seen = pause(objects, 'stat', 'after')
  const written = expect(add(writer, linking(linkTo(sha256)))).rejects.toMatchObject(problem('unknown_object'))
  await seen.reached
  await start(collecting)
  await eventually(exists).toBe(false)
  await settle()
  seen.release()
  await written
  expect((await writer.len()).len).toBe(0)
})

test('while an object is being deleted, a link is refused, and an upload is told to come again', async () => {
  const { objects, start } = await stage()
  const writer = await start()
  const deleting = pause(objects, 'delete', 'before')
  await start(collecting)
  await deleting.reached
  const linked = expect(add(writer, linking(linkTo(sha256)))).rejects.toMatchObject(problem('unknown_object'))
  const uploaded = expect(writer.objects!.put([data])).rejects.toMatchObject(problem('overloaded'))
  await settle()
  deleting.release()
  await Promise.all([linked, uploaded])
})

test('a write that brings the bytes of an object that is being deleted stores them again', async () => {
  const { objects, start, exists } = await stage()
  const writer = await start()
  const deleting = pause(objects, 'delete', 'before')
  await start(collecting)
  await deleting.reached
  const written = add(writer, post([], { data }))
  await settle()
  deleting.release()
  expect(await written).toEqual([0])
  await settle()
  expect(await exists()).toBe(true)
})

test('an upload that lands between the listing and the mark saves the object', async () => {
  const { backend, start, exists } = await stage()
  const writer = await start()
  const looked = pause(backend, 'find', 'after')
  await start(collecting)
  await looked.reached
  await writer.objects!.put([data])
  looked.release()
  await settle()
  expect(await exists()).toBe(true)
})

test('a collector that stalls is overruled, and deletes nothing when it wakes', async () => {
  useFakeTime()
  const { objects, start, exists } = await stage()
  const stalled = pause(objects, 'stat', 'after')
  const collector = await start(collecting)
  await vi.advanceTimersByTimeAsync(1)
  await stalled.reached
  const writer = await start()
  await vi.advanceTimersByTimeAsync(75_001)
  await settle()
  expect(await add(writer, linking(linkTo(sha256)))).toEqual([0])
  stalled.release()
  await collector.close()
  expect(await exists()).toBe(true)
})

const away = new SlateboardError('unavailable', 'It is away.')

/** Starts a write of the marked object's bytes, and tells whether it has been acknowledged. */
function startWrite(writer: Blackboard) {
  let isWritten = false
  add(writer, post([], { data })).then(
    () => (isWritten = true),
    () => {},
  )
  return () => isWritten
}

test('a store that is away before any delete was sent leaves no mark', async () => {
  useFakeTime()
  const { objects, start } = await stage()
  const stat = vi.spyOn(objects, 'stat').mockRejectedValueOnce(away)
  const board = await start(collecting)
  await passTime(500)
  expect(stat).toHaveBeenCalledOnce()
  const isWritten = startWrite(board)
  await settle()
  expect(isWritten()).toBe(true)
})

test('a mark that could not be cleared is cleared soon after the backend takes commits again', async () => {
  useFakeTime()
  const { backend, objects, start } = await stage()
  const deleted = pause(objects, 'delete', 'after')
  const board = await start(collecting)
  await passTime(500)
  await deleted.reached
  const append = vi.spyOn(backend, 'append').mockRejectedValue(new SlateboardError('storage_full', 'It is full.'))
  deleted.release()
  await passTime(2000)
  expect(append).toHaveBeenCalled()
  append.mockRestore()
  const isWritten = startWrite(board)
  await passTime(5000)
  expect(isWritten()).toBe(true)
})

test('after a delete that failed, the mark stays for 75 seconds, and for little longer', async () => {
  useFakeTime()
  const { objects, start } = await stage()
  vi.spyOn(objects, 'delete').mockRejectedValueOnce(away)
  const board = await start(collecting)
  const isWrittenEarly = await passTime(70_000).then(() => startWrite(board))
  await passTime(5000)
  expect(isWrittenEarly()).toBe(false)
  await passTime(5000)
  const isWritten = startWrite(board)
  await settle()
  expect(isWritten()).toBe(true)
})
