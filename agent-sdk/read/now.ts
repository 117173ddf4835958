import type { Len } from '../../proto/bodies.ts'
import type { Connection } from '../connection/connection.ts'
import type { Outbox } from '../write/outbox.ts'
import { bounds } from './reads.ts'

/** Gives the index for this moment, less `back` messages as far as they are kept. */
export type Now = (back?: number) => Promise<number>

/**
 * Returns a function that finds the index standing for the moment of its call, by asking for the log's length. The
 * agent's later writes do not wait for the answer, so one may land first and be counted in it. The index of that write
 * is then used instead, so that a subscription still hears it. Calls in one tick share a request.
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
