import type { Filter, Message } from '../../agent-sdk/portable.ts'
import { extent } from './follow.ts'
import { agent } from './session.ts'

export interface Page {
  messages: Message[]
  more: boolean
}

/** Asks for one more than `limit`, to learn whether there are more. */
export async function pageOf(limit: number, read: (limit: number) => Promise<Message[]>): Promise<Page> {
  const found = await read(limit + 1)
  return { messages: found.slice(0, limit), more: found.length > limit }
}

interface Search {
  filter: Filter
  /** What no filter can say. */
  keeps(post: Message): boolean
  /** The first index to look at, in the direction of `order`. */
  from?: number
  order: 'asc' | 'desc'
  count: number
  signal: AbortSignal
}

export interface Found {
  posts: Message[]
  /** The `from` of the next page, if there may be one. */
  next?: number
}

const readAtOnce = 50
const mostLookedAt = 500

/** A page may be short, since it gives up after `mostLookedAt` posts. */
export async function findPosts({ filter, keeps, from, order, count, signal }: Search): Promise<Found> {
  const { first, len } = extent.peek()!
  const options = { filter: { ...filter, kinds: ['post'] as const }, order, limit: readAtOnce, signal }
  const posts: Message[] = []
  let next = from ?? (order === 'asc' ? first : len - 1)
  for (let lookedAt = 0; lookedAt < mostLookedAt; lookedAt += readAtOnce) {
    const [start, end] = order === 'asc' ? [Math.max(next, first), len] : [first, Math.min(next + 1, len)]
    const read = start < end ? await agent().slice(start, end, options) : []
    for (const post of read.filter(keeps)) {
      if (posts.length === count) return { posts, next: post.index }
      posts.push(post)
    }
    if (read.length < readAtOnce) return { posts }
    next = read.at(-1)!.index + (order === 'asc' ? 1 : -1)
  }
  return { posts, next }
}
