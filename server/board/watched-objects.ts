import { hasCode, SlateboardError } from '../../proto/errors.ts'
import type { Health } from '../base/health.ts'
import type { Chunks, ObjectStore } from '../base/object-store.ts'
import type { Gauge, Purpose } from '../features/retention/gauge.ts'

/** The same store. It takes an upload only while there is room for it, and its failures go to `health`. */
export function watchedObjects(
  store: ObjectStore,
  gauge: Gauge,
  health: Health,
  onStored?: (hash: string) => void,
): ObjectStore {
  function note(error: unknown): never {
    if (hasCode(error, 'storage_full')) health.fail('room', error)
    else if (hasCode(error, 'unavailable') || !(error instanceof SlateboardError)) health.fail('objects', error)
    throw error
  }

  async function watch<T>(call: Promise<T>): Promise<T> {
    const result = await call.catch(note)
    health.mend('objects')
    return result
  }

  async function* whileThereIsRoom(chunks: Chunks, purpose: Purpose): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      await gauge.prepare(chunk.length, purpose)
      gauge.take(chunk.length, purpose)
      yield chunk
    }
  }

  return {
    async put(chunks, options) {
      const object = await watch(store.put(whileThereIsRoom(chunks, options?.forJob ? 'job' : 'upload'), options))
      onStored?.(object.hash)
      return object
    },
    stat: (hash) => watch(store.stat(hash)),
    async *get(hash, start, end) {
      try {
        yield* store.get(hash, start, end)
      } catch (error) {
        note(error)
      }
    },
    list: () => store.list(),
    delete: (hash) => watch(store.delete(hash)),
    close: () => store.close(),
  }
}
