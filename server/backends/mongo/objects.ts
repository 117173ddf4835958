import { type Chunks, measure, noSuchObject, type ObjectStore, type StoredObject } from '../../base/object-store.ts'
import type { Room } from '../../base/room.ts'
import type { Database } from './database.ts'
import type { FileDocument, Files } from './files.ts'
import { measureRoom } from './room.ts'

/** Keeps each object as a GridFS file that is named after its hash. */
export class MongoObjects implements ObjectStore {
  readonly #database: Database
  readonly #files: Files

  constructor(database: Database, files: Files) {
    this.#database = database
    this.#files = files
  }

  async put(source: Chunks): Promise<StoredObject> {
    const { chunks, result } = measure(source)
    let object: StoredObject | undefined
    await this.#files.put(chunks, () => {
      object = result()
      return { filename: object.hash, uploadDate: new Date(object.storedAt) }
    })
    return object!
  }

  async stat(hash: string): Promise<StoredObject | undefined> {
    const [file] = await this.#files.find(hash, 1)
    return file && objectOf(file)
  }

  async *get(hash: string, start: number, end: number): AsyncGenerator<Uint8Array> {
    const [file] = await this.#files.find(hash, 1)
    if (!file) throw noSuchObject(hash)
    let at = start
    for await (const chunk of this.#files.read(file, start, end)) {
      at += chunk.length
      yield chunk
    }
    if (at < end) throw noSuchObject(hash)
  }

  async *list(): AsyncGenerator<StoredObject> {
    for (let after = ''; ; ) {
      const files = await this.#files.find({ $gt: after }, 1000)
      if (files.length === 0) return
      yield* files.map(objectOf)
      after = files.at(-1)!.filename
    }
  }

  async delete(hash: string): Promise<void> {
    for (const file of await this.#files.find(hash, 1)) await this.#files.delete(file)
  }

  room(): Promise<Room | undefined> {
    return measureRoom(this.#database)
  }

  removeAbandoned(): Promise<void> {
    return this.#files.sweep()
  }

  close(): Promise<void> {
    return this.#database.close()
  }
}

function objectOf({ filename, length, uploadDate }: FileDocument): StoredObject {
  return { hash: filename, size: length, storedAt: uploadDate.getTime() }
}
