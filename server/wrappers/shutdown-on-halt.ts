import { setTimeout as sleep } from 'node:timers/promises'
import { hasCode, isPassing } from '../../proto/errors.ts'
import { newMessage } from '../../proto/message.ts'
import { type Blackboard, writeOne } from '../board/blackboard.ts'
import type { Entry } from '../log/entry.ts'
import type { Cursor } from '../query/cursor.ts'

export interface ShutdownOptions {
  /** Is called once, when it is time to close the server. */
  stop(): void
  /** The longest wait for agents to say goodbye. The default is 30,000. */
  delayMs?: number
}

const lookMs = 50
/** The longest that a subscriber who has stalled can hold up the stop. */
const deliveryMs = 1000

/** Stops the server after a halt, whichever server took it. Halts from before the call do nothing. */
export async function withShutdownOnHalt(board: Blackboard, options: ShutdownOptions): Promise<Blackboard> {
  const { stop, delayMs = 30_000 } = options
  const filters = [{ kinds: ['halt', 'haltAndCatchFire'] }] as const
  let halts = await board.subscribe({ filters, from: 'now' })
  /** The subscribers that are not waiting for news, and so may have some yet to send. */
  const busy = new Set<Cursor>()
  let stopAt: number | undefined
  let isClosed = false

  async function nextHalts(waitMs: number): Promise<Entry[]> {
    try {
      return (await halts.next(waitMs)).messages
    } catch (error) {
      if (!hasCode(error, 'trimmed')) throw error
      // This server fell behind another's trimming. All that is still kept is newer than the call.
      const kept = await board.subscribe({ filters, from: 'first' })
      halts.close()
      halts = kept
      return []
    }
  }

  /** Waits a while for a halt, and says whether it is time to stop. */
  async function look(): Promise<boolean> {
    const messages = await nextHalts(stopAt === undefined ? 60_000 : lookMs)
    if (messages.some(({ message }) => message.haltAndCatchFire)) return true
    if (messages.length > 0 && stopAt === undefined) {
      stopAt = performance.now() + delayMs
      await warn(board, messages[0]!.index, delayMs)
    }
    if (stopAt === undefined) return false
    return performance.now() >= stopAt || !(await board.agents()).agents.some(({ state }) => state === 'ready')
  }

  async function watch(): Promise<void> {
    for (let isTime = false; !isTime && !isClosed; ) {
      isTime = await look().catch(async (error: unknown) => {
        if (!isPassing(error)) throw error
        return sleep(lookMs, false, { ref: false })
      })
    }
    for (let waitedMs = 0; waitedMs === 0 || (busy.size > 0 && waitedMs < deliveryMs); waitedMs += lookMs) {
      if (!isClosed) await sleep(lookMs)
    }
    if (!isClosed) stop()
  }
  // A log that has ended for good takes no more halts, and says why to all who use it.
  watch().catch(() => {})

  return {
    ...board,
    subscribe: async (query) => noteBusy(await board.subscribe(query), busy),
    close() {
      isClosed = true
      halts.close()
      return board.close()
    },
  }
}

/** A board that is full must stop all the same. */
async function warn(board: Blackboard, halt: number, delayMs: number): Promise<void> {
  const message = `This server stops once every agent has gone, or in ${delayMs / 1000} s.`
  const warning = newMessage({ source: 'shutdown-on-halt', replyingTo: [halt], log: { severity: 'warning', message } })
  await writeOne(board, { messages: [warning] }).catch(() => {})
}

function noteBusy(cursor: Cursor, busy: Set<Cursor>): Cursor {
  let isOpen = true
  return {
    get position() {
      return cursor.position
    },
    get lag() {
      return cursor.lag
    },
    async next(waitMs) {
      if (waitMs) busy.delete(cursor)
      const page = await cursor.next(waitMs)
      if (isOpen) busy.add(cursor)
      return page
    },
    close() {
      isOpen = false
      busy.delete(cursor)
      cursor.close()
    },
  }
}
