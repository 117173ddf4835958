import { createHash } from 'node:crypto'
import { SlateboardError } from '../../proto/errors.ts'
import type { Room } from './room.ts'

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

/** Keeps large payloads under their SHA-256. */
export interface ObjectStore {
  /**
   * Resolves once the object is as durable as the log. Storing one that is there already renews its `storedAt`.
   * If the chunks end in an error, nothing is left behind.
   */
  put(chunks: Chunks, options?: PutOptions): Promise<StoredObject>
  stat(hash: string): Promise<StoredObject | undefined>
  /** The bytes from `start` up to, but without, `end`, which are within the object. */
  get(hash: string, start: number, end: number): AsyncIterable<Uint8Array>
  list(): AsyncIterable<StoredObject>
  delete(hash: string): Promise<void>
  close(): Promise<void>
  /** With this, new uploads are refused early enough to leave room for the results of jobs. */
  room?(): Promise<Room | undefined>
  /** Removes what killed servers left of their uploads. It is called every ten minutes. */
  removeAbandoned?(): Promise<void>
}

export interface PutOptions {
  /** The object is part of a job's result, so a store that is nearly full should still take it. */
  forJob?: boolean
}

export interface StoredObject {
  hash: string
  size: number
  /** Milliseconds since 1970. */
  storedAt: number
}

/** Passes chunks on, and tells what they came to once they have all been read. */
export function measure(source: Chunks): { chunks: AsyncIterable<Uint8Array>; result(): StoredObject } {
  const sha256 = createHash('sha256')
  let size = 0
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for await (const chunk of source) {
      sha256.update(chunk)
      size += chunk.length
      yield chunk
    }
  }
  return { chunks: chunks(), result: () => ({ hash: sha256.digest('hex'), size, storedAt: Date.now() }) }
}

/** Regroups bytes into pieces of exactly `size`, but for the last. */
export async function* inPieces(source: Chunks, size: number): AsyncGenerator<Buffer> {
  let held: Uint8Array[] = []
  let heldBytes = 0
  for await (let chunk of source) {
    while (heldBytes + chunk.length >= size) {
      const taken = size - heldBytes
      yield Buffer.concat([...held, chunk.subarray(0, taken)])
      chunk = chunk.subarray(taken)
      held = []
      heldBytes = 0
    }
    held.push(chunk)
    heldBytes += chunk.length
  }
  if (heldBytes > 0) yield Buffer.concat(held)
}

export function noSuchObject(hash: string): SlateboardError {
  return new SlateboardError('not_found', `There is no object ${hash}.`)
}

export function objectsOf({ objects }: { objects?: ObjectStore }): ObjectStore {
  if (!objects) throw new SlateboardError('not_supported', 'This board has no object store. Wrap it with withOffload.')
  return objects
}
