import type { Message } from '../../agent-sdk/portable.ts'

export interface Page {
  messages: Message[]
  more: boolean
}

/** Asks for one more than `limit`, to learn whether there are more. */
export async function pageOf(limit: number, read: (limit: number) => Promise<Message[]>): Promise<Page> {
  const found = await read(limit + 1)
  return { messages: found.slice(0, limit), more: found.length > limit }
}

export async function firstOf<T>(items: AsyncIterable<T>, count: number): Promise<T[]> {
  const first: T[] = []
  for await (const item of items) if (first.push(item) >= count) break
  return first
}
