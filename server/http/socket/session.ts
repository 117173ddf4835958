import type { Socket } from 'node:net'
import type { FastifyBaseLogger } from 'fastify'
import type { Page } from '../../../proto/bodies.ts'
import { codecs } from '../../../proto/codec.ts'
import { invalid, SlateboardError } from '../../../proto/errors.ts'
import {
  type ClientFrame,
  type FramedRequest,
  frameOf,
  type ServerFrame,
  type Subscribe,
} from '../../../proto/frames.ts'
import { limits } from '../../../proto/limits.ts'
import type { WebSocket } from '../../../vendor/ws.ts'
import type { Audit } from '../../access/audit.ts'
import type { Caller } from '../../access/roles.ts'
import type { Load } from '../../load/load.ts'
import type { Entry } from '../../log/entry.ts'
import type { Pace } from '../pace.ts'
import { fromOf } from '../parameters.ts'
import { explain } from '../problems.ts'
import type { Unread } from '../unread.ts'
import { Feed } from './feed.ts'
import { FrameArrival } from './frame-arrival.ts'
import type { CallRoute } from './requests.ts'

export interface SessionContext {
  caller: Caller
  callRoute: CallRoute
  encodePage(page: Page<Entry>): Buffer
  logger: FastifyBaseLogger
  load: Load
  pace: Pace
  audit: Audit
  unread: Unread
  warn(text: string): void
  heartbeatMs: number
  /** Aborts when the connection closes or the server stops. */
  signal: AbortSignal
}

/** One client's WebSocket, and all that it has under way. */
export class Session {
  readonly #ws: WebSocket
  readonly #socket: Socket
  readonly #context: SessionContext
  /** By id, with what ends each early, if anything does. */
  readonly #underWay = new Map<number, Feed | AbortController | undefined>()
  #drained: Promise<void> | undefined
  #recount: (() => void) | undefined

  constructor(ws: WebSocket, socket: Socket, context: SessionContext) {
    this.#ws = ws
    this.#socket = socket
    this.#context = context
    const heartbeat = setInterval(() => this.#drained || this.#send({ id: 0 }), context.heartbeatMs)
    ws.on('message', (data: Buffer, isBinary) => this.#receive(data, isBinary))
    // The library has told the client what was wrong, and closes the connection.
    ws.on('error', () => {})
    ws.on('close', () => clearInterval(heartbeat))
    new FrameArrival(ws, socket, context.load.bodyBytes, context.pace, (problem) => this.#giveUp(problem))
    if (context.signal.aborted) this.#stop()
    else context.signal.addEventListener('abort', () => this.#stop())
  }

  #receive(data: Buffer, isBinary: boolean): void {
    let frame: ClientFrame | undefined
    try {
      if (!isBinary) throw invalid('The socket takes binary messages, each a slateboard.v1.ClientFrame.')
      frame = codecs.clientFrame.decodeStrictly(data, limits.bodyValues)
      this.#act(frame)
    } catch (error) {
      const id = frame?.id ?? idOf(data)
      // A problem under an id that is in use would be taken for the end of the wrong thing.
      if (id === 0 || this.#underWay.has(id)) this.#giveUp(error)
      else this.#refuse(id, error)
    }
  }

  #act({ id, write, subscribe, request, credit, cancel }: ClientFrame): void {
    const { caller } = this.#context
    if (id === 0 || [write, subscribe, request, credit, cancel].filter((action) => action !== undefined).length !== 1) {
      throw invalid('A frame needs an id from 1, and exactly one of write, subscribe, request, credit and cancel.')
    }
    if (write) {
      this.#start(id, undefined, async () => ({ id, written: { outcomes: await caller.board.write(write) } }))
    } else if (subscribe) {
      const feed = new Feed(subscribe.credit)
      this.#start(id, feed, () => this.#feed(id, feed, subscribe))
    } else if (request) {
      const controller = new AbortController()
      this.#start(id, controller, () => this.#answer(id, request, controller.signal))
    } else {
      // A credit or a cancel may arrive just after what it names has ended, so an unknown id is no error.
      const running = this.#underWay.get(id)
      if (cancel) running?.abort(cancelled)
      else if (running instanceof Feed) running.grant(credit!)
    }
  }

  #start(id: number, ender: Feed | AbortController | undefined, work: () => Promise<ServerFrame | undefined>): void {
    const { signal } = this.#context
    if (this.#underWay.has(id)) throw invalid(`The id ${id} is in use.`)
    if (signal.aborted) throw new SlateboardError('unavailable', 'The server is stopping.')
    if (this.#underWay.size >= limits.socketCalls) {
      throw new SlateboardError('overloaded', `The limit is ${limits.socketCalls} things under way on one socket.`)
    }
    this.#underWay.set(id, ender)
    const finish = (): void => {
      this.#underWay.delete(id)
      if (signal.aborted) this.#stop()
    }
    work().then(
      (frame) => {
        if (frame) this.#send(frame)
        finish()
      },
      (error: unknown) => {
        this.#refuse(id, error)
        finish()
      },
    )
  }

  async #answer(id: number, request: FramedRequest, signal: AbortSignal): Promise<undefined> {
    const { caller, callRoute } = this.#context
    const encode = await callRoute(caller, request, () => signal)
    if (signal.reason === cancelled) return
    // Requests that came together were all read before the first answer could pause the socket.
    if (request.method === 'GET' && this.#socket.writableLength > limits.socketUnreadBytes) {
      const detail = `The limit is ${limits.socketUnreadBytes} unread bytes on one socket. Read them, and ask again.`
      throw new SlateboardError('overloaded', detail)
    }
    const answer = encode()
    if (request.method === 'GET') this.#context.unread.check(answer.length)
    this.#send({ id, answer })
  }

  async #feed(id: number, feed: Feed, { filters, from }: Subscribe): Promise<undefined> {
    const { caller, encodePage } = this.#context
    const send = (page: Page<Entry>): number => this.#transmit(frameOf(id, 'page', encodePage(page)))
    await feed.run(await caller.board.subscribe({ filters, from: fromOf(from || 'now') }), send, () => this.#drained)
  }

  /** Ends what waits, and closes once the writes under way have their answers. */
  #stop(): void {
    for (const running of this.#underWay.values()) running?.abort()
    // A client that does not read would never take the closing frame.
    if (this.#drained) this.#ws.terminate()
    else if (this.#underWay.size === 0) this.#ws.close(1001)
  }

  #giveUp(error: unknown): void {
    this.#refuse(0, error)
    this.#ws.close(1008)
  }

  #refuse(id: number, error: unknown): void {
    const { logger, audit, caller } = this.#context
    const refusal = explain(error, logger)
    const problem = refusal.toProblem()
    audit.noteRefusal(refusal, { by: caller.name, address: this.#socket.remoteAddress, route: 'socket' })
    this.#context.load.refusedRequests.count(problem)
    if (problem.code === 'overloaded') this.#context.warn(problem.detail)
    this.#send({ id, problem })
  }

  #send(frame: ServerFrame): void {
    this.#transmit(codecs.serverFrame.encode(frame))
  }

  /** While the client does not read, nothing more is read from it either, so answers cannot pile up. */
  #transmit(frame: Uint8Array): number {
    const socket = this.#socket
    // The frames of one commit leave in one system call.
    if (socket.writableCorked === 0) {
      socket.cork()
      process.nextTick(() => socket.uncork())
    }
    this.#ws.send(frame)
    if (this.#drained) this.#recount?.()
    if (socket.writableLength < limits.inlineBytes || !socket.writableNeedDrain || socket.destroyed || this.#drained)
      return frame.length
    this.#ws.pause()
    this.#drained = new Promise((resolve) => {
      const done = (): void => {
        socket.off('drain', done).off('close', done)
        this.#drained = undefined
        this.#ws.resume()
        resolve()
      }
      socket.on('drain', done).on('close', done)
    })
    this.#recount = this.#context.unread.holdStream(socket, this.#drained)
    return frame.length
  }
}

const cancelled = new Error('The client cancelled.')

/** The id of a frame that is otherwise unreadable, or 0. */
function idOf(data: Buffer): number {
  try {
    return codecs.frameOutline.decode(data).id
  } catch {
    return 0
  }
}
