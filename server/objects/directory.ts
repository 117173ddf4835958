import { randomUUID } from 'node:crypto'
import { createReadStream, createWriteStream } from 'node:fs'
import { mkdir, readdir, rename, rm, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { syncFolder } from '../../files/sync-folder.ts'
import { messageOf, SlateboardError } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import { isHash } from '../../proto/payload.ts'
import { explainDiskError, isMissing } from '../base/disk-errors.ts'
import { type Chunks, measure, noSuchObject, type ObjectStore, type StoredObject } from '../base/object-store.ts'
import { type Room, roomOnDisk } from '../base/room.ts'

/** An upload whose file has not grown for this long was left by a server that was killed. */
const abandonedMs = 3_600_000

/** Keeps each object in a file, `ab/abcdef…`. It is written under `uploads/`, synced, and then moved into place. */
export class DirectoryObjects implements ObjectStore {
  readonly #path: string
  readonly #uploads: string

  private constructor(path: string) {
    this.#path = path
    this.#uploads = join(path, 'uploads')
  }

  static async open(path: string): Promise<DirectoryObjects> {
    const store = new DirectoryObjects(path)
    try {
      await mkdir(store.#uploads, { recursive: true })
      await syncFolder(dirname(path))
      await store.removeAbandoned()
      return store
    } catch (cause) {
      throw new SlateboardError('bad_storage', `Cannot keep objects in ${path}: ${messageOf(cause)}.`, { cause })
    }
  }

  async put(source: Chunks): Promise<StoredObject> {
    const { chunks, result } = measure(source)
    const upload = join(this.#uploads, randomUUID())
    try {
      await pipeline(chunks, createWriteStream(upload, { flush: true, highWaterMark: MiB }))
      const object = result()
      const file = this.#fileOf(object.hash)
      await mkdir(dirname(file), { recursive: true })
      await rename(upload, file)
      await Promise.all([syncFolder(dirname(file)), syncFolder(this.#path)])
      return object
    } catch (error) {
      await rm(upload, { force: true })
      throw explainDiskError(error)
    }
  }

  async stat(hash: string): Promise<StoredObject | undefined> {
    try {
      const { size, mtimeMs } = await stat(this.#fileOf(hash))
      return { hash, size, storedAt: mtimeMs }
    } catch (error) {
      if (isMissing(error)) return undefined
      throw error
    }
  }

  async *get(hash: string, start: number, end: number): AsyncGenerator<Uint8Array> {
    try {
      if (start < end) yield* createReadStream(this.#fileOf(hash), { start, end: end - 1, highWaterMark: MiB / 2 })
    } catch (error) {
      throw isMissing(error) ? noSuchObject(hash) : error
    }
  }

  async *list(): AsyncGenerator<StoredObject> {
    for (const folder of await readdir(this.#path)) {
      if (!/^[0-9a-f]{2}$/.test(folder)) continue
      for (const name of await readdir(join(this.#path, folder))) {
        const object = isHash(name) && (await this.stat(name))
        if (object) yield object
      }
    }
  }

  async delete(hash: string): Promise<void> {
    await rm(this.#fileOf(hash), { force: true })
  }

  room(): Promise<Room | undefined> {
    return roomOnDisk(this.#path)
  }

  async close(): Promise<void> {}

  #fileOf(hash: string): string {
    if (!isHash(hash)) throw noSuchObject(hash)
    return join(this.#path, hash.slice(0, 2), hash)
  }

  async removeAbandoned(): Promise<void> {
    for (const name of await readdir(this.#uploads)) {
      if (!/^[0-9a-f-]{36}$/.test(name)) continue
      const file = join(this.#uploads, name)
      const changedAt = (await stat(file).catch(() => undefined))?.mtimeMs ?? 0
      if (Date.now() - changedAt > abandonedMs) await rm(file, { force: true })
    }
  }
}
