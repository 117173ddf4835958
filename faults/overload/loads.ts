// What is asked of the server: each kind of route, at its limit.
import { MiB } from '../../proto/limits.ts'
import { type Call, call, type Ending, type Manner, stallOnSocket } from './clients.ts'

export interface Load {
  /** How many clients do it at once, after one has done it alone. */
  clients: number
  run(url: string, over: AbortSignal): Promise<Ending>
}

function load(clients: number, what: Call | (() => Call), manner: Manner = 'fast'): Load {
  let made: Call | undefined
  function run(url: string, over: AbortSignal): Promise<Ending> {
    made ??= typeof what === 'function' ? what() : what
    return call(url, made, manner, over)
  }
  return { clients, run }
}

/** A JSON list of about this size, with a space after each comma as Python writes it. */
function listOf(item: string, bytes: number): string {
  return `[${`${item}, `.repeat(bytes / (item.length + 2))}${item}]`
}

function posts(count: number, text: string, fields: object = {}): Buffer {
  return Buffer.from(
    JSON.stringify({ messages: Array(count).fill({ ...fields, post: { tags: ['job'], data: { text } } }) }),
  )
}

/** Message 0 has a payload of 32 MiB, and 10,000 posts of 1 KB reply to it. Each of those is a job of the group `g`. */
export const setUp: Call[] = [
  { path: '/v1/posts', body: Buffer.alloc(32 * MiB) },
  { method: 'PUT', path: '/v1/groups/g', body: Buffer.from('{"filters":[{"tags":["job"]}]}') },
  ...Array<Call>(10).fill({ path: '/v1/messages', body: posts(1000, 'x'.repeat(1000), { replyingTo: [0] }) }),
]

const page = '/v1/messages?limit=10000'

export const loads: Record<string, Load> = {
  'full pages': load(40, { path: page }),
  'full pages, read slowly': load(70, { path: page }, 'slow'),
  'full pages, not read': load(100, { path: `${page}&waitMs=1000` }, 'stalls'),
  'full traces, not read': load(40, { path: '/v1/messages/0/trace?direction=down&limit=10000' }, 'stalls'),
  'full pages on sockets, not read': { clients: 20, run: (url, over) => stallOnSocket(url, page, over) },
  'streams from the start, not read': load(200, { path: '/v1/stream?from=first' }, 'stalls'),
  'downloads, not read': load(300, { path: '/v1/messages/0/data' }, 'stalls'),
  'exports, not read': load(50, { path: '/v1/export' }, 'stalls'),
  "smcore's whole slices, not read": load(50, { path: '/blackboard' }, 'stalls'),
  'full claims, not read': load(20, { path: '/v1/groups/g/claim', body: Buffer.from('{"max":1000}') }, 'stalls'),
  'more connections than descriptors': load(1500, { path: '/v1/stream' }, 'stalls'),
  'JSON payloads of 60 MiB': load(6, () => ({
    path: '/v1/messages',
    body: Buffer.from(`{"post":{"data":{"json":${listOf('0', 60 * MiB)}}}}`),
  })),
  'JSON variables of 60 MiB': load(6, () => ({
    method: 'PUT',
    path: '/v1/variables/pairs?type=json',
    body: Buffer.from(listOf('[1,2]', 60 * MiB)),
  })),
  'base64 payloads of 60 MiB': load(6, () => ({
    path: '/message',
    body: Buffer.from(`{"post":{"data":{"data":"${'A'.repeat(60 * MiB)}"}}}`),
  })),
  'bodies of 60 MiB of empty lists': load(6, () => ({
    path: '/v1/messages',
    body: Buffer.from(listOf(`${'['.repeat(150)}${']'.repeat(150)}`, 60 * MiB)),
  })),
  'full writes': load(30, () => ({ path: '/v1/messages', body: posts(1000, 'x'.repeat(8000)) })),
  uploads: load(300, () => ({ path: '/v1/objects', body: Buffer.alloc(2 * MiB) })),
}
