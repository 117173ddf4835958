// A blob is a hash of numbered chunks, with a size and a version. It is built under another name and then
// renamed, so nobody sees part of one. Objects and snapshots are both blobs.
import { randomUUID } from 'node:crypto'
import { SlateboardError } from '../../../proto/errors.ts'
import { KiB } from '../../../proto/limits.ts'
import { type Chunks, inPieces } from '../../base/object-store.ts'
import type { Link } from './link.ts'
import { runScript } from './scripts.ts'

/** A little under one of the allocator's size classes, so that Redis's own header does not push it into the next. */
export const chunkBytes = 512 * KiB - 64
const abandonedMs = 3_600_000

export interface Destination {
  key: string
  /** A blob replaces only one of a lower version. */
  version: number
  catalogue?: { key: string; member: string }
}

/** `destination` is asked once all the bytes have been read. With `evenIfFull`, maxmemory may be overdrawn. */
export async function putBlob(
  link: Link,
  source: Chunks,
  destination: () => Destination,
  { evenIfFull = false } = {},
): Promise<void> {
  const upload = link.keys.of(`upload:${randomUUID()}`)
  const own = [upload, link.keys.of('uploads')]
  let chunks = 0
  let size = 0
  try {
    for await (const chunk of inPieces(source, chunkBytes)) {
      await link.run((client) => runScript(client, 'addChunk', own, [chunks++, chunk, Date.now(), +evenIfFull]))
      size += chunk.length
    }
    const { key, version, catalogue } = destination()
    const keys = catalogue ? [...own, key, catalogue.key] : [...own, key]
    await link.run(async (client) => {
      const whole = await runScript(client, 'finishUpload', keys, [chunks, size, version, catalogue?.member ?? ''])
      if (!whole) throw new SlateboardError('unavailable', 'Redis dropped part of the upload. Send it again.')
      await link.confirm(client)
    })
  } catch (error) {
    // If this fails too, the upload is removed later, as abandoned.
    await link.run((client) => runScript(client, 'dropUpload', own, [])).catch(() => {})
    throw error
  }
}

/** Removes the uploads that have not grown for an hour. */
export function removeAbandoned(link: Link): Promise<void> {
  const uploads = link.keys.of('uploads')
  return link.run(async (client) => {
    for (const upload of await client.zrangebyscore(uploads, 0, Date.now() - abandonedMs, 'LIMIT', 0, 1000)) {
      await runScript(client, 'dropUpload', [upload, uploads], [])
    }
  })
}

export async function statBlob(link: Link, key: string): Promise<{ size: number; version: number } | undefined> {
  const [size, version] = await link.run((client) => client.hmget(key, 'size', 'version'))
  return size ? { size: Number(size), version: Number(version) } : undefined
}

/** One chunk, and the version that it is from. Nothing if the blob is gone. */
export async function getChunk(
  link: Link,
  key: string,
  number: number,
): Promise<{ bytes: Buffer; version: number } | undefined> {
  const [bytes, version] = await link.run((client) => client.hmgetBuffer(key, String(number), 'version'))
  return bytes ? { bytes, version: Number(String(version)) } : undefined
}
