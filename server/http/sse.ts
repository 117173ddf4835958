// Sends a cursor's pages as server-sent events. The plugin sets the headers and closes the stream. Frames go straight
// to the response, because the plugin's send() encodes for each subscriber and never settles on a dead socket.
import type { ServerResponse } from 'node:http'
import type { Page } from '../../proto/bodies.ts'
import { quote, SlateboardError, wrongBoard } from '../../proto/errors.ts'
import { KiB } from '../../proto/limits.ts'
import type { Entry } from '../log/entry.ts'
import type { Cursor } from '../query/cursor.ts'
import { pageAnswer } from './answers.ts'
import { explain, problemEvent } from './problems.ts'
import type { HttpCall } from './route.ts'
import { sharedFrames } from './shared-frames.ts'

/** Turns one stream's pages into frames. */
export type Framer = (page: Page<Entry>) => (Buffer | string)[]

export async function sendEvents(
  { reply, unread }: HttpCall,
  cursor: Cursor,
  framer: Framer,
  heartbeatMs: number,
  signal: AbortSignal,
): Promise<void> {
  const response = reply.raw
  reply.hijack()
  reply.sse.sendHeaders(200)
  response.flushHeaders()
  signal.addEventListener('abort', () => cursor.close())
  try {
    // There is no wait until the backlog is done, so that its end is told at once.
    for (let waitMs = 0; !signal.aborted; ) {
      const page = await cursor.next(waitMs)
      if (!page.more) waitMs = heartbeatMs
      for (const frame of framer(page)) response.write(frame)
      if (!response.writableNeedDrain) continue
      const draining = drained(response, signal)
      unread.holdStream(response.req.socket, draining)
      await draining
    }
  } catch (error) {
    response.write(problemEvent(explain(error, reply.log)))
  }
  cursor.close()
  // A stalled reader would never take the stream's end.
  if (response.writableNeedDrain && signal.aborted) response.destroy()
}

function drained(response: ServerResponse, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve()
    const done = (): void => {
      response.off('drain', done)
      signal.removeEventListener('abort', done)
      resolve()
    }
    response.on('drain', done)
    signal.addEventListener('abort', done)
  })
}

/** The most messages that a stream passes over before a checkpoint says so. */
const checkpointEvery = 1000

/** For each format, a function that makes the framer of one stream. */
export function framersFor(board: string): Record<'json' | 'protobuf', () => Framer> {
  const events = sharedFrames(({ messages }) =>
    Buffer.from(messages.map(({ index, json }) => `id: ${board}:${index}\ndata: ${json}\n\n`).join('')),
  )
  const pageEvent = (page: Page<Entry>): Buffer => {
    const data = pageAnswer.protobuf(page).toString('base64')
    return Buffer.from(`id: ${board}:${page.next - 1}\nevent: page\ndata: ${data}\n\n`, 'latin1')
  }
  const pages = sharedFrames((page) => {
    const parts = split(page).map(pageEvent)
    return parts.length === 1 ? parts[0]! : Buffer.concat(parts)
  })

  function json(): Framer {
    let told: number | undefined
    let caughtUp = false
    return (page) => {
      const { messages, more, next } = page
      const frames: (Buffer | string)[] = messages.length > 0 ? [events(page)] : []
      if (messages.length > 0) told = messages.at(-1)!.index + 1
      const isIdle = messages.length === 0 && !more
      const passedOver = next - (told ?? 0)
      if ((!more && !caughtUp) || passedOver >= (isIdle ? 1 : checkpointEvery)) {
        caughtUp ||= !more
        told = next
        frames.push(`id: ${board}:${next - 1}\nevent: checkpoint\ndata: {"next":${next},"caughtUp":${!more}}\n\n`)
      } else if (isIdle) frames.push(': heartbeat\n\n')
      return frames
    }
  }
  return { json, protobuf: () => (page) => [pages(page)] }
}

/** V8 maps fresh memory for each long string, on both sides, which costs more than encoding it. */
function split({ messages, more, next }: Page<Entry>): Page<Entry>[] {
  const parts: Page<Entry>[] = []
  let from = 0
  for (let at = 0, size = 0; at < messages.length - 1; at++) {
    size += messages[at]!.size
    if (size < 32 * KiB) continue
    parts.push({ messages: messages.slice(from, at + 1), more: true, next: messages[at + 1]!.index })
    from = at + 1
    size = 0
  }
  return [...parts, { messages: messages.slice(from), more, next }]
}

/** The index at which a stream goes on after the event with this id. */
export function indexAfter(eventId: string, board: string): number {
  const [, itsBoard, index] = /^([\w-]+):(-1|\d{1,15})$/.exec(eventId) ?? []
  if (itsBoard === undefined) {
    throw new SlateboardError('invalid_cursor', `Last-Event-ID ${quote(eventId)} is not an id that a stream gave.`)
  }
  if (itsBoard !== board) throw wrongBoard(itsBoard, board)
  return Number(index) + 1
}
