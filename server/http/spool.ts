import { Spool } from '../../files/spool.ts'
import { explainDiskError } from '../base/disk-errors.ts'
import type { Chunks } from '../base/object-store.ts'

/** Lets a stream be read more than once: the first reading copies it to a temporary file, which serves the others. */
export async function withSpool<T>(source: Chunks, use: (open: () => Chunks) => Promise<T>): Promise<T> {
  const spool = await Spool.open()

  async function* copy(): AsyncGenerator<Uint8Array> {
    for await (const chunk of source) {
      await spool.append(chunk).catch((error: unknown) => Promise.reject(explainDiskError(error)))
      yield chunk
    }
  }

  try {
    let readings = 0
    return await use(() => (readings++ === 0 ? copy() : spool.read()))
  } finally {
    await spool.close()
  }
}
