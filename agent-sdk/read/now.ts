import type { Len } from '../../proto/bodies.ts'
import type { Connection } from '../connection/connection.ts'
import type { Outbox } from '../write/outbox.ts'
import { bounds } from './reads.ts'

/** Gives the index for this moment, less `back` messages as far as they are kept. */
export type Now = (back?: number) => Promise<number>

/**
 * Returns a function that finds the index standing for the moment of its call. Writes do not wait for that: if one
 * overtakes the question, its own index is the answer. Calls in one tick share a request.
 */
export function nowFinder(connection: Connection, outbox: Outbox): Now {
  let asked: Promise<Len> | undefined

  async function ask(): Promise<Len> {
    const lowestWritten = outbox.mark()
    const answer = bounds(connection, { retryMs: Number.POSITIVE_INFINITY })
    await answer.catch(() => {})
    const [written, found] = [await lowestWritten(), await answer]
    return { ...found, len: Math.min(written, found.len) }
  }

  return (back = 0) => {
    if (!asked) {
      queueMicrotask(() => {
        asked = undefined
      })
    }
    asked ??= ask()
    return asked.then(({ len, first }) => Math.min(len, Math.max(first, len - back)))
  }
}
