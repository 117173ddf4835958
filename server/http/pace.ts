// Times out a body or a frame that stalls or trickles. There is no deadline for the whole, which a large upload could
// not meet.
import type { Socket } from 'node:net'
import { SlateboardError } from '../../proto/errors.ts'
import { KiB, longestTimerMs } from '../../proto/limits.ts'

/** The least that it must grow by within the timeout. */
const leastBytes = 16 * KiB
/** Looks are counted, not time, so that a server that was itself held up blames no client. */
const looksPerTimeout = 4

/** A body or a frame on its way in. */
export interface Arrival {
  readonly isComplete: boolean
  /** The server is not reading, so it is the client who waits, as when the object store is slow. */
  readonly isHeldUp: boolean
  refuse(problem: SlateboardError): void
}

interface Watch {
  arrival: Arrival
  bytesRead: number
  looks: number
}

export class Pace {
  /** A connection has at most one arrival at a time. */
  readonly #watches = new Map<Socket, Watch>()
  readonly #timer: NodeJS.Timeout

  constructor(timeoutMs: number) {
    const detail = `The body or frame came too slowly: under ${leastBytes} bytes in ${timeoutMs} ms. See --request-timeout.`
    this.#timer = setInterval(
      () => {
        for (const [socket, watch] of this.#watches) {
          if (watch.arrival.isComplete || socket.destroyed) this.#watches.delete(socket)
          else if (isTooSlow(socket, watch)) watch.arrival.refuse(new SlateboardError('timeout', detail))
        }
      },
      Math.min(timeoutMs / looksPerTimeout, longestTimerMs),
    ).unref()
  }

  watch(socket: Socket, arrival: Arrival): void {
    this.#watches.set(socket, { arrival, bytesRead: socket.bytesRead, looks: 0 })
  }

  stop(): void {
    clearInterval(this.#timer)
  }
}

function isTooSlow(socket: Socket, watch: Watch): boolean {
  if (watch.arrival.isHeldUp || socket.bytesRead - watch.bytesRead >= leastBytes) {
    watch.bytesRead = socket.bytesRead
    watch.looks = 0
    return false
  }
  return ++watch.looks > looksPerTimeout
}
