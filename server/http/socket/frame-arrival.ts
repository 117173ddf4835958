import type { Socket } from 'node:net'
import type { WebSocket } from '../../../vendor/ws.ts'
import type { Quota } from '../../load/quota.ts'
import type { Arrival, Pace } from '../pace.ts'

/** What a client's ping or pong takes beside its data. */
const controlBytes = 6

/**
 * The WebSocket library buffers an incoming frame, up to the size of a body, and tells of it only when it is whole.
 * This counts the socket's bytes meanwhile, so that the frame is held to the same quota and pace as a body. The part
 * that came in one read with the end of the previous frame goes uncounted.
 */
export class FrameArrival implements Arrival {
  readonly #ws: WebSocket
  readonly #socket: Socket
  readonly #quota: Quota
  readonly #pace: Pace
  readonly #onRefusal: (problem: unknown) => void
  #held = 0
  /** How much of the latest read is not part of an unfinished frame. */
  #handled = 0
  #refused = false

  constructor(ws: WebSocket, socket: Socket, quota: Quota, pace: Pace, onRefusal: (problem: unknown) => void) {
    this.#ws = ws
    this.#socket = socket
    this.#quota = quota
    this.#pace = pace
    this.#onRefusal = onRefusal
    const onControl = (data: Buffer): void => {
      this.#handled += controlBytes + data.length
    }
    ws.on('ping', onControl).on('pong', onControl)
    ws.on('message', () => {
      this.#handled = Number.POSITIVE_INFINITY
    })
    ws.on('close', () => this.#hold(0))
    // The library's listener came first, so it has dealt with each read by the time of this one.
    const count = (read: Buffer): void => this.#count(read.length)
    socket.on('data', count)
    // After an error it drops what comes.
    ws.on('error', () => socket.off('data', count))
  }

  get isComplete(): boolean {
    return this.#held === 0 || this.#refused
  }

  get isHeldUp(): boolean {
    return this.#ws.isPaused
  }

  refuse(problem: unknown): void {
    this.#refused = true
    this.#onRefusal(problem)
    // The rest is read and dropped. Closing both ways at once could lose the problem to a reset.
    this.#socket.removeAllListeners('data').end()
  }

  #count(bytes: number): void {
    const held = Math.max(0, this.#held + bytes - this.#handled)
    this.#handled = 0
    if (this.#held === 0 && held > 0) this.#pace.watch(this.#socket, this)
    try {
      this.#hold(held)
    } catch (error) {
      this.refuse(error)
    }
  }

  #hold(bytes: number): void {
    if (bytes > this.#held) this.#quota.take(bytes - this.#held, this.#held)
    else this.#quota.give(this.#held - bytes)
    this.#held = bytes
  }
}
