import { codecs } from '../../proto/codec.ts'
import { SlateboardError } from '../../proto/errors.ts'
import type { ServerFrame } from '../../proto/frames.ts'
import { longestTimerMs } from '../../proto/limits.ts'
import { type Timer, unref } from '../platform.ts'
import { dial } from './dial.ts'
import { unreachable } from './refusal.ts'
import type { Endpoint, Link } from './transport.ts'

interface Receiver {
  frame(bytes: Uint8Array): void
  fail(error: unknown): void
}

/** One WebSocket, from its handshake to its end, which fails all that is under way on it. */
export class Channel {
  readonly #endpoint: Endpoint
  readonly #link: Link
  readonly #receivers = new Map<number, Receiver & { release?: () => void }>()
  readonly #watchdog: Timer
  /** The frames that wait for the handshake. */
  #early: Uint8Array[] | undefined = []
  /**
   * Multiplies `idleMs`. A browser sees only whole frames, so there a large one on a slow link looks like silence.
   * After each such time-out, the next channel waits twice as long.
   */
  readonly #idleFactor: number
  #nextIdleFactor: number
  #lastId = 0
  #ended = false

  /** `earlier` is the channel that this one replaces. */
  constructor(endpoint: Endpoint, earlier?: Channel) {
    this.#idleFactor = earlier ? earlier.#nextIdleFactor : 1
    this.#nextIdleFactor = this.#idleFactor
    const idleMs = endpoint.idleMs * this.#idleFactor
    this.#endpoint = endpoint
    this.#link = dial(endpoint, {
      opened: () => this.#opened(),
      received: (bytes) => this.#receive(bytes),
      ended: (error) => this.#end(error),
    })

    // It counts ticks, not time, so that a process which was busy or paused first reads what has come.
    let heard = 0
    let silentTicks = 0
    this.#watchdog = unref(
      setInterval(
        () => {
          const bytes = this.#link.bytesRead()
          silentTicks = bytes === heard ? silentTicks + 1 : 0
          heard = bytes
          if (silentTicks < 4) return
          if (!this.#link.countsEachByte && !this.#early) this.#nextIdleFactor = Math.min(2 * this.#idleFactor, 16)
          this.#lose(`timeout after ${idleMs} ms of silence`)
        },
        Math.min(idleMs / 4, longestTimerMs),
      ),
    )
  }

  /** Decodes a frame, and throws if it is a problem. */
  static read(bytes: Uint8Array): ServerFrame {
    const frame = codecs.serverFrame.decode(bytes)
    if (!frame.problem) return frame
    const error = SlateboardError.from(frame.problem)
    // As Retry-After does over HTTP.
    if (error.code === 'overloaded') error.retryAfterMs = 1000
    throw error
  }

  get isUsable(): boolean {
    return !this.#ended
  }

  /** Starts something that one frame answers. */
  call(encode: (id: number) => Uint8Array, signal?: AbortSignal): Promise<ServerFrame> {
    return new Promise<Uint8Array>((resolve, fail) => {
      const frame = (bytes: Uint8Array): void => {
        this.#forget(id)
        resolve(bytes)
      }
      const id = this.start(encode, { frame, fail }, signal)
    }).then(Channel.read)
  }

  /** Sends a frame under a new id, and passes on all that comes for that id until it is cancelled. */
  start(encode: (id: number) => Uint8Array, receiver: Receiver, signal?: AbortSignal): number {
    signal?.throwIfAborted()
    if (this.#ended) throw unreachable(this.#endpoint, 'the socket was closed')
    const id = ++this.#lastId
    const abort = (): void => {
      this.cancel(id)
      receiver.fail(signal!.reason)
    }
    signal?.addEventListener('abort', abort)
    this.#receivers.set(
      id,
      signal ? { ...receiver, release: () => signal.removeEventListener('abort', abort) } : receiver,
    )
    if (this.#receivers.size === 1) this.#link.keepAlive(true)
    this.send(encode(id))
    return id
  }

  send(frame: Uint8Array): void {
    if (this.#early) this.#early.push(frame)
    else if (!this.#ended) this.#link.send(frame)
  }

  cancel(id: number): void {
    if (this.#forget(id)) this.send(codecs.clientFrame.encode({ id, cancel: {} }))
  }

  close(): void {
    this.#lose('the socket was closed')
  }

  /** An idle socket does not keep the process alive. */
  #forget(id: number): boolean {
    this.#receivers.get(id)?.release?.()
    const known = this.#receivers.delete(id)
    if (this.#receivers.size === 0) this.#link.keepAlive(false)
    return known
  }

  #opened(): void {
    const early = this.#early!
    this.#early = undefined
    for (const frame of early) this.send(frame)
    if (this.#receivers.size === 0) this.#link.keepAlive(false)
  }

  #receive(bytes: Uint8Array): void {
    try {
      const { id } = codecs.frameOutline.decode(bytes)
      if (id === 0) Channel.read(bytes)
      else this.#receivers.get(id)?.frame(bytes)
    } catch (error) {
      this.#lose(error)
    }
  }

  #lose(cause: unknown): void {
    if (!this.#ended) this.#end(unreachable(this.#endpoint, cause))
  }

  #end(error: SlateboardError): void {
    if (this.#ended) return
    this.#ended = true
    clearInterval(this.#watchdog)
    this.#link.close()
    for (const [id, receiver] of this.#receivers) {
      this.#forget(id)
      receiver.fail(error)
    }
  }
}
