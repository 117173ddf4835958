// A GridFS bucket, written through its two collections. The driver's own streams want a file's name before its bytes,
// take no session, and leave chunks behind when a server is killed.
import { type Collection, type Filter, ObjectId } from 'mongodb'
import { SlateboardError } from '../../../proto/errors.ts'
import { MiB } from '../../../proto/limits.ts'
import { type Chunks, inPieces } from '../../base/object-store.ts'
import { type Database, inserted } from './database.ts'

export interface FileDocument {
  _id: ObjectId
  filename: string
  length: number
  chunkSize: number
  uploadDate: Date
}

interface ChunkDocument {
  files_id: ObjectId
  n: number
  data: Uint8Array
}

/** Marks chunks that may have no file: those of an upload, or of a file that is being deleted. */
interface LooseDocument {
  _id: ObjectId
  touchedAt: Date
}

const chunkSize = MiB
const chunksPerQuery = 4
const touchMs = 60_000
const abandonedMs = 3_600_000

/** Files with unique names. A file's document is written last, so nobody sees part of one. */
export class Files {
  readonly #database: Database
  readonly #files: Collection<FileDocument>
  readonly #chunks: Collection<ChunkDocument>
  readonly #loose: Collection<LooseDocument>

  private constructor(database: Database, bucket: string) {
    this.#database = database
    this.#files = database.collection(`.${bucket}.files`)
    this.#chunks = database.collection(`.${bucket}.chunks`)
    this.#loose = database.collection(`.${bucket}.loose`)
  }

  static async open(database: Database, bucket: string): Promise<Files> {
    const files = new Files(database, bucket)
    await database.run(async (options) => {
      await files.#files.createIndex({ filename: 1 }, { ...options, unique: true })
      await files.#chunks.createIndex({ files_id: 1, n: 1 }, { ...options, unique: true })
      await files.#loose.createIndex({ touchedAt: 1 }, options)
    })
    return files
  }

  /** `nameOf` is asked once all the bytes have been read. If a file has that name already, it only gets the new date. */
  async put(source: Chunks, nameOf: () => { filename: string; uploadDate: Date }): Promise<void> {
    const _id = new ObjectId()
    const length = await this.#writeChunks(_id, source).catch(async (error: unknown) => {
      await this.#tidy(_id).catch(() => {})
      throw error
    })
    const { filename, uploadDate } = nameOf()
    // If this fails the file may still appear, so its chunks are left for the sweep to judge.
    await this.#database.run(async (options) => {
      while (!(await inserted(this.#files.insertOne({ _id, filename, length, chunkSize, uploadDate }, options)))) {
        if ((await this.#files.updateOne({ filename }, { $set: { uploadDate } }, options)).matchedCount > 0) return
      }
    })
    await this.#tidy(_id)
  }

  /** Files by name, rising or falling. */
  find(filename: Filter<FileDocument>['filename'], limit: number, order: 1 | -1 = 1): Promise<FileDocument[]> {
    return this.#database.run((options) =>
      this.#files.find({ filename }, { ...options, sort: { filename: order }, limit }).toArray(),
    )
  }

  /** The bytes from `start` up to `end`. It ends early if the file is deleted meanwhile. */
  async *read({ _id, chunkSize }: FileDocument, start: number, end: number): AsyncGenerator<Uint8Array> {
    const endChunk = start < end ? Math.ceil(end / chunkSize) : 0
    // A query at a time, since a cursor would time out under a slow reader.
    for (let n = Math.floor(start / chunkSize); n < endChunk; ) {
      const range = { $gte: n, $lt: Math.min(n + chunksPerQuery, endChunk) }
      const chunks = await this.#database.run((options) =>
        this.#chunks.find({ files_id: _id, n: range }, { ...options, sort: { n: 1 } }).toArray(),
      )
      if (chunks.length < range.$lt - n) return
      for (const { data } of chunks) {
        const at = n++ * chunkSize
        yield data.subarray(Math.max(0, start - at), end - at)
      }
    }
  }

  async delete({ _id }: FileDocument): Promise<void> {
    await this.#touch(_id)
    await this.#database.run((options) => this.#files.deleteOne({ _id }, options))
    await this.#tidy(_id)
  }

  /** Removes chunks that were left by servers that were killed. */
  async sweep(): Promise<void> {
    const old = { touchedAt: { $lt: new Date(Date.now() - abandonedMs) } }
    const loose = await this.#database.run((options) => this.#loose.find(old, { ...options, limit: 1000 }).toArray())
    for (const { _id } of loose) await this.#tidy(_id)
  }

  async #writeChunks(id: ObjectId, source: Chunks): Promise<number> {
    await this.#touch(id)
    let touchedAt = Date.now()
    const keepAlive = async (): Promise<void> => {
      const idleMs = Date.now() - touchedAt
      // Well before a sweep could have taken the earlier chunks.
      if (idleMs > abandonedMs / 2) throw new SlateboardError('timeout', 'The upload stalled. Send it again.')
      if (idleMs < touchMs) return
      await this.#touch(id)
      touchedAt = Date.now()
    }
    let length = 0
    for await (const data of inPieces(source, chunkSize)) {
      await keepAlive()
      await this.#database.run((options) =>
        this.#chunks.insertOne({ files_id: id, n: length / chunkSize, data }, options),
      )
      length += data.length
    }
    await keepAlive()
    return length
  }

  async #touch(_id: ObjectId): Promise<void> {
    await this.#database.run((options) =>
      this.#loose.updateOne({ _id }, { $set: { touchedAt: new Date() } }, { ...options, upsert: true }),
    )
  }

  /** Removes the chunks unless a file has them, and then their mark. */
  #tidy(_id: ObjectId): Promise<void> {
    return this.#database.run(async (options) => {
      if (!(await this.#files.findOne({ _id }, options))) await this.#chunks.deleteMany({ files_id: _id }, options)
      await this.#loose.deleteOne({ _id }, options)
    })
  }
}
