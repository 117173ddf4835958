// Counts what clients have yet to read against the server's budget, and drops those who stop reading.
import type { ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { limits, longestTimerMs, MiB } from '../../proto/limits.ts'
import type { Quota } from '../load/quota.ts'

/** About what an answer that is streamed keeps in its buffers. */
export const streamedBytes = 2 * MiB

export class Unread {
  readonly #budget: Quota
  readonly #timeoutMs: number

  constructor(budget: Quota, timeoutMs: number) {
    this.#budget = budget
    this.#timeoutMs = Math.min(timeoutMs, longestTimerMs)
  }

  /** Throws `overloaded` if there is no room for an answer of this size. A small one always has room. */
  check(bytes: number): void {
    if (bytes > limits.inlineBytes) this.#budget.check(bytes)
  }

  /** For an answer that is about to be sent. That of a request which has changed something is never refused. */
  holdAnswer(response: ServerResponse, bytes: number): void {
    const { socket } = response.req
    if (bytes <= limits.inlineBytes || socket.destroyed) return
    if (response.req.method === 'GET') this.check(bytes)
    this.#budget.count(bytes)
    // An answer that waits behind another on its connection gets no event of its own when that closes.
    let held = bytes
    const release = (): void => {
      socket.off('close', release)
      response.off('close', release)
      this.#budget.give(held)
      held = 0
    }
    socket.setMaxListeners(0).on('close', release)
    response.on('close', release)
    // Node restarts this timeout whenever bytes are sent, so only a client that has stopped reading is dropped.
    response.setTimeout(this.#timeoutMs, () => socket.writableLength > 0 && socket.destroy())
  }

  /**
   * For a subscriber whose socket is full, until `drained`. One may pause for as long as it likes, unless the room is
   * needed. Call the result after writing more to it.
   */
  holdStream(socket: Socket, drained: Promise<void>): () => void {
    let held = 0
    const hold = (bytes: number): void => {
      this.#budget.count(bytes - held)
      held = bytes
    }
    const isNeeded = (): boolean => this.#budget.used > this.#budget.limit / 2
    const timer = setInterval(() => isNeeded() && socket.destroy(), this.#timeoutMs).unref()
    hold(socket.writableLength)
    void drained.then(() => {
      clearInterval(timer)
      hold(0)
    })
    return () => hold(socket.writableLength)
  }
}
