// Keeps the number of connections below what the process has descriptors and memory for.
import { readFileSync } from 'node:fs'
import type { Server } from 'node:http'
import type { Socket } from 'node:net'
import { getHeapStatistics } from 'node:v8'
import { SlateboardError } from '../../proto/errors.ts'
import { KiB, longestTimerMs } from '../../proto/limits.ts'
import { attempt } from '../base/attempt.ts'

/** An idle subscriber takes about 20 KB. */
const connectionBytes = 32 * KiB
/** smcore's client connects, and may then compute for minutes before it sends its request. */
const silentTimeouts = 20

export class Connections {
  readonly #limit: number
  readonly #silentMs: number
  /** Those that came when the limit was reached. Their first request is refused. */
  readonly #extra = new Set<Socket>()
  #count = 0

  constructor(limit: number | undefined, requestTimeoutMs: number) {
    this.#limit = limit ?? defaultLimit()
    this.#silentMs = Math.min(requestTimeoutMs * silentTimeouts, longestTimerMs)
  }

  /** Whether connections should be closed after their answer, and not kept for another request. */
  get isCrowded(): boolean {
    return this.#count > this.#limit * 0.9
  }

  /** `refuse` writes a problem to a socket and ends it. */
  watch(server: Server, isTls: boolean, refuse: (problem: SlateboardError, socket: Socket) => void): void {
    // Past these there would be no descriptor left on which to wait for a request, or for a handshake.
    const mostExtra = Math.max(32, Math.ceil(this.#limit / 6))
    if (isTls) server.maxConnections = this.#limit + mostExtra
    server.on(isTls ? 'secureConnection' : 'connection', (socket: Socket) => {
      if (this.#count < this.#limit) {
        this.#count++
        socket.on('close', () => this.#count--)
      } else if (this.#extra.size < mostExtra) this.#extra.add(socket.on('close', () => this.#extra.delete(socket)))
      else refuse(this.#refusal(), socket)
    })
  }

  refusalOf(socket: Socket): SlateboardError | undefined {
    return this.#extra.has(socket) ? this.#refusal() : undefined
  }

  /** For one whose headers are late. Returns true if it has sent nothing, and is given longer to begin. */
  waitsFor(socket: Socket): boolean {
    if (socket.bytesRead > 0 || this.isCrowded) return false
    const timer = setTimeout(() => socket.bytesRead === 0 && socket.destroy(), this.#silentMs).unref()
    socket.on('close', () => clearTimeout(timer))
    return true
  }

  #refusal(): SlateboardError {
    const advice = 'Try again shortly, or raise --max-connections and the limit on open files.'
    return new SlateboardError('overloaded', `The limit is ${this.#limit} connections. ${advice}`)
  }
}

/** A quarter of the descriptors are left for files and the backend. Only Linux says how many there are. */
function defaultLimit(): number {
  const limits = attempt(() => readFileSync('/proc/self/limits', 'latin1')) ?? ''
  const descriptors = Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? Number.POSITIVE_INFINITY)
  return Math.floor(Math.min(descriptors * 0.75, getHeapStatistics().heap_size_limit / connectionBytes))
}
