import { quote, SlateboardError } from '../../proto/errors.ts'
import { checkFields } from '../../proto/names.ts'
import type { Progress } from '../../proto/work.ts'
import { type Connection, jsonOf } from '../connection/connection.ts'
import { LongPoll } from '../connection/long-poll.ts'
import { pathWith } from '../connection/paths.ts'
import { abortWith } from '../connection/pause.ts'
import type { Timer } from '../platform.ts'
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

function progressRequest(index: number, waitMs: number, signal?: AbortSignal, after?: string): ApiRequest {
  return { method: 'GET', path: pathWith(`/v1/messages/${index}/progress`, { waitMs, after }), signal }
}

const tickMs = 250

export async function settled(connection: Connection, index: number, options: SettledOptions): Promise<Progress> {
  checkFields(options, ['timeoutMs', 'signal', 'onProgress'], 'the options of settled')
  const { timeoutMs = Number.POSITIVE_INFINITY, onProgress } = options
  const poll = new LongPoll(connection, timeoutMs, connection.longWaitMs)
  const root = index < 0 ? (await read(connection, index)).index : index
  // The board tells of each change. An old one cannot, and is asked again and again.
  const isPushed = onProgress !== undefined && !connection.isOld
  const mostMs = onProgress && !isPushed ? 200 : Number.POSITIVE_INFINITY
  const ending = isPushed ? new AbortController() : undefined
  const release = ending && abortWith(ending, options.signal)
  const signal = ending?.signal ?? options.signal
  let now: Progress | undefined

  /** While nothing changes, the caller still hears a few times a second, at no cost to the board. */
  function tick(): void {
    try {
      if (now) onProgress!(now)
    } catch (error) {
      ending!.abort(error)
    }
  }
  let ticks: Timer | undefined
  try {
    do {
      const after = isPushed ? (now?.revision ?? '') : undefined
      now = jsonOf<Progress>(
        await poll.next((waitMs) => progressRequest(root, Math.min(waitMs, mostMs), signal, after)),
      )
      clearInterval(ticks)
      if (isPushed) ticks = setInterval(tick, tickMs)
      onProgress?.(now)
      if (now.settled) return now
    } while (poll.leftMs > 0)
  } finally {
    clearInterval(ticks)
    release?.()
  }
  const batches = (now.batches ?? []).filter(({ state }) => state === 'open').map(({ id }) => `batch ${id}`)
  const groups = [...now.waitingFor.map(quote), ...batches].join(', ')
  throw new SlateboardError(
    'timeout',
    `Message ${root} has not settled within ${timeoutMs} ms. It waits for ${groups}.`,
  )
}
