import {
  type Chunks,
  measure,
  noSuchObject,
  type ObjectStore,
  type PutOptions,
  type StoredObject,
} from '../../base/object-store.ts'
import type { Room } from '../../base/room.ts'
import { chunkBytes, type Destination, getChunk, putBlob, removeAbandoned, statBlob } from './blobs.ts'
import type { Link } from './link.ts'
import { measureRoom } from './room.ts'
import { runScript } from './scripts.ts'

/** Keeps each object as a blob whose version is the time when it was stored, and their hashes in a sorted set. */
export class RedisObjects implements ObjectStore {
  readonly #link: Link
  readonly #catalogue: string

  /** The link is this store's own, so that appends do not queue behind large chunks. */
  constructor(link: Link) {
    this.#link = link
    this.#catalogue = link.keys.of('objects')
  }

  async put(source: Chunks, { forJob }: PutOptions = {}): Promise<StoredObject> {
    const { chunks, result } = measure(source)
    let object: StoredObject | undefined
    const destination = (): Destination => {
      object = result()
      const { hash, storedAt } = object
      return { key: this.#keyOf(hash), version: storedAt, catalogue: { key: this.#catalogue, member: hash } }
    }
    await putBlob(this.#link, chunks, destination, { evenIfFull: forJob })
    return object!
  }

  async stat(hash: string): Promise<StoredObject | undefined> {
    const blob = await statBlob(this.#link, this.#keyOf(hash))
    return blob && { hash, size: blob.size, storedAt: blob.version }
  }

  async *get(hash: string, start: number, end: number): AsyncGenerator<Uint8Array> {
    for (let at = start; at < end; ) {
      const number = Math.floor(at / chunkBytes)
      const chunk = await getChunk(this.#link, this.#keyOf(hash), number)
      if (!chunk) throw noSuchObject(hash)
      yield chunk.bytes.subarray(at % chunkBytes, end - number * chunkBytes)
      at = (number + 1) * chunkBytes
    }
  }

  async *list(): AsyncGenerator<StoredObject> {
    for (let after = ''; ; ) {
      const hashes = await this.#link.run((client) =>
        client.zrangebylex(this.#catalogue, `(${after}`, '+', 'LIMIT', 0, 256),
      )
      if (hashes.length === 0) return
      for (const object of await Promise.all(hashes.map((hash) => this.stat(hash)))) if (object) yield object
      after = hashes.at(-1)!
    }
  }

  async delete(hash: string): Promise<void> {
    await this.#link.run((client) => runScript(client, 'deleteObject', [this.#keyOf(hash), this.#catalogue], [hash]))
  }

  room(): Promise<Room | undefined> {
    return measureRoom(this.#link)
  }

  removeAbandoned(): Promise<void> {
    return removeAbandoned(this.#link)
  }

  async close(): Promise<void> {
    this.#link.close()
  }

  #keyOf(hash: string): string {
    return this.#link.keys.of(`object:${hash}`)
  }
}
