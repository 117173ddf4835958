import { hash, randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import type { ObjectStore } from '../../server/base/object-store.ts'
import { bytesOf, problem } from './messages.ts'
import { closedAtEnd, needing, type Subject } from './subject.ts'

const MiB = 1 << 20

async function hashesIn(store: ObjectStore): Promise<string[]> {
  const hashes: string[] = []
  for await (const object of store.list()) hashes.push(object.hash)
  return hashes.sort()
}

export function objectStoreContract(subject: Subject<ObjectStore>): void {
  const open = async () => closedAtEnd(await (await subject.create())())

  test('an object is kept under its SHA-256, however it was cut into chunks', async () => {
    const store = await open()
    const bytes = randomBytes(2 * MiB + 17)
    const stored = await store.put([bytes.subarray(0, 5), Buffer.alloc(0), bytes.subarray(5, 999), bytes.subarray(999)])
    expect(stored).toMatchObject({ hash: hash('sha256', bytes), size: bytes.length })
    expect(await store.stat(stored.hash)).toMatchObject({ hash: stored.hash, size: bytes.length })
    const ranges = [
      [0, bytes.length],
      [0, 1],
      [7, 7],
      [MiB - 3, MiB + 3],
      [MiB, 2 * MiB],
      [2 * MiB + 16, bytes.length],
    ]
    for (const [start, end] of ranges) {
      expect((await bytesOf(store.get(stored.hash, start!, end!))).equals(bytes.subarray(start, end))).toBe(true)
    }
  })

  test('an object may be empty', async () => {
    const store = await open()
    const stored = await store.put([])
    expect(await store.stat(stored.hash)).toMatchObject({ hash: hash('sha256', ''), size: 0 })
    expect(await bytesOf(store.get(stored.hash, 0, 0))).toHaveLength(0)
  })

  test('a missing object has no stat, and reading it is not_found', async () => {
    const store = await open()
    const missing = hash('sha256', 'missing')
    expect(await store.stat(missing)).toBeUndefined()
    await expect(bytesOf(store.get(missing, 0, 1))).rejects.toMatchObject(problem('not_found'))
    await store.delete(missing)
  })

  test('the same bytes stored again, even at once, are one object with a later storedAt', async () => {
    const store = await open()
    const bytes = randomBytes(1000)
    const { hash } = await store.put([bytes])
    const { storedAt } = (await store.stat(hash))!
    expect(Math.abs(storedAt - Date.now())).toBeLessThan(600_000)
    const renewed = async () => {
      await Promise.all([store.put([bytes]), store.put([bytes])])
      return (await store.stat(hash))!.storedAt
    }
    await expect.poll(renewed, { timeout: 30_000, interval: 200 }).toBeGreaterThan(storedAt)
    expect(await hashesIn(store)).toEqual([hash])
    expect(await bytesOf(store.get(hash, 0, 1000))).toEqual(bytes)
  })

  test('an upload that breaks off leaves nothing, and its error comes through', async () => {
    const store = await open()
    async function* broken() {
      yield randomBytes(MiB + 1)
      throw new Error('The sender went away.')
    }
    await expect(store.put(broken())).rejects.toThrow('The sender went away.')
    expect(await hashesIn(store)).toEqual([])
  })

  test('objects can be listed, deleted meanwhile, and stored again', async () => {
    const store = await open()
    const hashes: string[] = []
    for (const text of ['a', 'b', 'c']) hashes.push((await store.put([Buffer.from(text)])).hash)
    expect(await hashesIn(store)).toEqual(hashes.toSorted())
    for await (const { hash } of store.list()) if (hash !== hashes[1]) await store.delete(hash)
    expect(await hashesIn(store)).toEqual([hashes[1]])
    expect(await store.stat(hashes[0]!)).toBeUndefined()
    await store.put([Buffer.from('a')])
    expect(String(await bytesOf(store.get(hashes[0]!, 0, 1)))).toBe('a')
  })

  needing(subject, 'shared')('another connection sees an object as soon as it is stored', async () => {
    const connect = await subject.create()
    const [one, other] = [closedAtEnd(await connect()), closedAtEnd(await connect())]
    const { hash } = await one.put([Buffer.from('shared')])
    expect(String(await bytesOf(other.get(hash, 0, 6)))).toBe('shared')
    await other.delete(hash)
    expect(await one.stat(hash)).toBeUndefined()
  })

  needing(subject, 'durable')('an object is there after closing', async () => {
    const connect = await subject.create()
    const before = closedAtEnd(await connect())
    const { hash } = await before.put([Buffer.from('kept')])
    await before.close()
    expect(String(await bytesOf(closedAtEnd(await connect()).get(hash, 0, 4)))).toBe('kept')
  })
}
