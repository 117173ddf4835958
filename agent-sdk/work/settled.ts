import { quote, SlateboardError } from '../../proto/errors.ts'
import { checkFields } from '../../proto/names.ts'
import type { Progress } from '../../proto/work.ts'
import { type Connection, jsonOf } from '../connection/connection.ts'
import { LongPoll } from '../connection/long-poll.ts'
import { pathWith } from '../connection/paths.ts'
import { read } from '../read/reads.ts'
import type { ApiRequest } from '../transports/transport.ts'

export interface SettledOptions {
  /** The default is to wait for as long as it takes, through any outage. */
  timeoutMs?: number
  signal?: AbortSignal
  /** Called a few times a second, and at the end. */
  onProgress?: (progress: Progress) => void
}

export function progress(connection: Connection, index: number): Promise<Progress> {
  return connection.json(progressRequest(index, 0))
}

function progressRequest(index: number, waitMs: number, signal?: AbortSignal): ApiRequest {
  return { method: 'GET', path: pathWith(`/v1/messages/${index}/progress`, { waitMs }), signal }
}

export async function settled(connection: Connection, index: number, options: SettledOptions): Promise<Progress> {
  checkFields(options, ['timeoutMs', 'signal', 'onProgress'], 'the options of settled')
  const { timeoutMs = Number.POSITIVE_INFINITY, signal, onProgress } = options
  const poll = new LongPoll(connection, timeoutMs)
  const mostMs = onProgress ? 200 : Number.POSITIVE_INFINITY
  const root = index < 0 ? (await read(connection, index)).index : index
  for (;;) {
    const now = jsonOf<Progress>(await poll.next((waitMs) => progressRequest(root, Math.min(waitMs, mostMs), signal)))
    onProgress?.(now)
    if (now.settled) return now
    if (poll.leftMs === 0) {
      const groups = now.waitingFor.map(quote).join(', ')
      throw new SlateboardError(
        'timeout',
        `Message ${root} has not settled within ${timeoutMs} ms. It waits for ${groups}.`,
      )
    }
  }
}
