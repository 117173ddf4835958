import { expect } from 'vitest'
import { type Message, newMessage } from '../../proto/message.ts'
import { type Blackboard, writeOne } from '../../server/board/blackboard.ts'
import type { Cursor } from '../../server/query/cursor.ts'

export function post(tags: string[] = [], fields: Partial<Message> & { data?: string | Uint8Array } = {}): Message {
  const { data, ...rest } = fields
  const payload = data === undefined ? undefined : { type: 'application/octet-stream', bytes: Buffer.from(data) }
  return newMessage({ ...rest, post: { tags, data: payload } })
}

export function reply(parents: number[], tags: string[] = []): Message {
  return post(tags, { replyingTo: parents })
}

export function linking(link: string): Message {
  return newMessage({ post: { tags: [], data: { type: 'application/octet-stream', link } } })
}

/** Writes the messages as one batch, and throws if that is refused. */
export async function add(board: Blackboard, ...messages: Message[]): Promise<number[]> {
  return (await writeOne(board, { messages })).indexes
}

/** Writes each message in a commit of its own. */
export async function addEach(board: Blackboard, ...messages: Message[]): Promise<void> {
  for (const message of messages) await add(board, message)
}

export function posts(count: number, tags: string[] = []): Message[] {
  return range(0, count).map(() => post(tags))
}

export function range(start: number, end: number): number[] {
  return Array.from({ length: end - start }, (_, i) => start + i)
}

export async function indexesOf(page: Promise<{ messages: { index: number }[] }>): Promise<number[]> {
  return (await page).messages.map(({ index }) => index)
}

/** Waits until the cursor has given at least `count` messages, and returns their indexes. */
export async function take(cursor: Cursor, count: number): Promise<number[]> {
  const indexes: number[] = []
  while (indexes.length < count) indexes.push(...(await indexesOf(cursor.next(30_000))))
  return indexes
}

export async function bytesOf(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const all: Uint8Array[] = []
  for await (const chunk of chunks) all.push(chunk)
  return Buffer.concat(all)
}

/** For what a background task brings about. */
export function eventually<T>(look: () => T | Promise<T>) {
  return expect.poll(look, { timeout: 30_000, interval: 20 })
}

/** For `rejects.toMatchObject`. */
export function problem(code: string) {
  return { code }
}
