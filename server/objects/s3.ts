import { randomUUID } from 'node:crypto'
import { hasCode, SlateboardError } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import { isHash } from '../../proto/payload.ts'
import {
  type Chunks,
  inPieces,
  measure,
  noSuchObject,
  type ObjectStore,
  type StoredObject,
} from '../base/object-store.ts'
import { S3Client, textsOf, unescapeXml } from './s3-client.ts'
import { openCredentials } from './s3-credentials.ts'
import { copy, type Part, putParts } from './s3-multipart.ts'
import { readS3Url } from './s3-url.ts'

export interface S3Options {
  /** Where the AWS variables are read. */
  env?: NodeJS.ProcessEnv
  /** The most that one call copies. */
  copyBytes?: number
  /** The longest that S3 may be silent. */
  timeoutMs?: number
}

const partBytes = 8 * MiB
/** A finished upload that is still not in its place after this long was left by a server that was killed. */
const abandonedMs = 24 * 3_600_000

/** Opens the store at `s3://bucket/prefix`, and checks that it can be listed. */
export async function openS3(url: string, options: S3Options = {}): Promise<ObjectStore> {
  const { env = process.env, copyBytes = 256 * MiB, timeoutMs = 30_000 } = options
  const spec = readS3Url(url, env)
  const s3 = new S3Client(spec, await openCredentials(spec), timeoutMs)
  const store = new S3Objects(s3, copyBytes)
  try {
    await store.removeAbandoned()
    return store
  } catch (error) {
    await s3.close()
    throw error
  }
}

/** Keeps each object under its hash. That is known only at the end, so a large one goes by way of `uploads/`. */
class S3Objects implements ObjectStore {
  readonly #s3: S3Client
  readonly #copyBytes: number

  constructor(s3: S3Client, copyBytes: number) {
    this.#s3 = s3
    this.#copyBytes = copyBytes
  }

  async put(source: Chunks): Promise<StoredObject> {
    const { chunks, result } = measure(source)
    const pieces = inPieces(chunks, partBytes)
    const first: Buffer = (await pieces.next()).value ?? Buffer.alloc(0)
    if (first.length < partBytes) {
      const object = result()
      await this.#s3.call({ method: 'PUT', key: object.hash, body: first })
      return object
    }

    async function* parts(): AsyncGenerator<Part> {
      yield { body: first }
      for await (const body of pieces) yield { body }
    }
    const upload = `uploads/${randomUUID()}`
    try {
      await putParts(this.#s3, upload, parts())
      const object = result()
      await copy(this.#s3, upload, object.hash, object.size, this.#copyBytes)
      return object
    } finally {
      await pieces.return(undefined)
      await this.#s3.call({ method: 'DELETE', key: upload }).catch(() => {})
    }
  }

  async stat(hash: string): Promise<StoredObject | undefined> {
    try {
      const { headers } = await this.#s3.call({ method: 'HEAD', key: keyOf(hash) })
      return { hash, size: Number(headers['content-length']), storedAt: Date.parse(String(headers['last-modified'])) }
    } catch (error) {
      if (hasCode(error, 'not_found')) return undefined
      throw error
    }
  }

  async *get(hash: string, start: number, end: number): AsyncGenerator<Uint8Array> {
    // S3 hangs up on a slow reader, so a download that got somewhere goes on from there.
    for (let at = start; at < end; ) {
      const from = at
      const { statusCode, headers, body } = await this.#s3
        .open({ method: 'GET', key: keyOf(hash), headers: { range: `bytes=${at}-${end - 1}` } })
        .catch((error: unknown) => {
          throw hasCode(error, 'not_found') ? noSuchObject(hash) : error
        })
      try {
        const isWhole = at === 0 && Number(headers['content-length']) === end
        if (statusCode !== 206 && !isWhole) throw new Error('it ignores the Range header')
        for await (const chunk of body as AsyncIterable<Buffer>) {
          // Some servers take a range that ends at byte 0 for one with no end.
          const wanted = chunk.subarray(0, end - at)
          at += wanted.length
          yield wanted
          if (wanted.length < chunk.length) break
        }
        if (at === from) throw new Error('it sent no bytes')
      } catch (error) {
        if (at === from) throw this.#s3.explain(error)
      } finally {
        body.on('error', () => {}).destroy()
      }
    }
  }

  async *list(): AsyncGenerator<StoredObject> {
    for await (const { name, ...object } of this.#listFolder('')) if (isHash(name)) yield { hash: name, ...object }
  }

  /**
   * It is tried only once. A retry could arrive after the object's mark for deletion has been cleared, or succeed while
   * the first request is still on its way. Either could delete an object that was uploaded again.
   */
  async delete(hash: string): Promise<void> {
    await this.#s3.call({ method: 'DELETE', key: keyOf(hash) }, { tries: 1 })
  }

  close(): Promise<void> {
    return this.#s3.close()
  }

  async removeAbandoned(): Promise<void> {
    for await (const { name, storedAt } of this.#listFolder('uploads/')) {
      const isOurs = /^[0-9a-f-]{36}$/.test(name)
      if (isOurs && Date.now() - storedAt > abandonedMs)
        await this.#s3.call({ method: 'DELETE', key: `uploads/${name}` })
    }
  }

  /** What is right in a folder. Deeper keys may be another board's. */
  async *#listFolder(folder: string): AsyncGenerator<{ name: string; size: number; storedAt: number }> {
    const query: Record<string, string> = { prefix: this.#s3.spec.prefix + folder, delimiter: '/' }
    for (;;) {
      const { xml } = await this.#s3.call({ method: 'GET', query })
      if (!xml.includes('<ListBucketResult')) {
        throw new SlateboardError(
          'bad_storage',
          `${this.#s3.spec.description} does not answer as S3. Check the endpoint.`,
        )
      }
      for (const item of textsOf(xml, 'Contents')) {
        const [key = '', size, modified = ''] = ['Key', 'Size', 'LastModified'].map((name) => textsOf(item, name)[0])
        yield { name: key.slice(key.lastIndexOf('/') + 1), size: Number(size), storedAt: Date.parse(modified) }
      }
      if (textsOf(xml, 'IsTruncated')[0] !== 'true') return
      const marker = unescapeXml(textsOf(xml, 'NextMarker')[0] ?? textsOf(xml, 'Key').at(-1) ?? '')
      if (marker === (query.marker ?? '')) throw this.#s3.explain('its listing does not move on')
      query.marker = marker
    }
  }
}

function keyOf(hash: string): string {
  if (!isHash(hash)) throw noSuchObject(hash)
  return hash
}
