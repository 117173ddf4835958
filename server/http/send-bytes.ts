// Serves stored bytes, with ETag and Range, in a way that no browser runs.
import { Readable } from 'node:stream'
import { SlateboardError } from '../../proto/errors.ts'
import type { HttpCall } from './route.ts'
import { streamedBytes } from './unread.ts'

export interface Bytes {
  type: string
  size: number
  sha256: string
  read(start: number, end: number): Buffer | AsyncIterable<Uint8Array>
}

/** For the definition of a route that calls `sendBytes`. */
export const bytesAnswer = {
  sends: '*/*',
  statuses: [200, 206, 304],
  headers: {
    Range: 'One span of bytes.',
    'If-Range': 'The ETag for which Range holds.',
    'If-None-Match': 'The ETag that the client has.',
  },
}

/** What a browser may show. Anything else is a download. */
const inertType = /^(image\/(png|jpeg|gif|webp|avif|bmp)|text\/plain|application\/json) *(;[^,]*)?$/i

export function sendBytes({ request, reply, unread }: HttpCall, { type, size, sha256, read }: Bytes): void {
  const { headers } = request
  const etag = `"${sha256}"`
  reply.headers({
    etag,
    'accept-ranges': 'bytes',
    'x-content-type-options': 'nosniff',
    'content-security-policy': "sandbox; default-src 'none'",
    'content-disposition': inertType.test(type) ? 'inline' : 'attachment',
  })
  const known = headers['if-none-match']
  if (known === '*' || known?.includes(etag)) return void reply.code(304).send()

  const range = (headers['if-range'] ?? etag) === etag ? rangeOf(headers.range, size) : undefined
  const [start, end] = range ?? [0, size]
  if (request.method === 'GET') unread.holdAnswer(reply.raw, Math.min(end - start, streamedBytes))
  if (range) {
    reply.header('content-range', start < end ? `bytes ${start}-${end - 1}/${size}` : `bytes */${size}`)
    if (start >= end)
      throw new SlateboardError('invalid_range', `The payload has ${size} bytes, and none is in that range.`)
    reply.code(206)
  }
  reply.header('content-type', type).header('content-length', end - start)
  if (request.method === 'HEAD') return void reply.send()
  const content = read(start, end)
  reply.send(Buffer.isBuffer(content) ? content : Readable.from(content, { objectMode: false }))
}

/** One range, as start and end. Several, or a malformed one, are answered with the whole, as HTTP allows. */
function rangeOf(header: string | undefined, size: number): [number, number] | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? []
  if (!first) return last ? [Math.max(0, size - Number(last)), size] : undefined
  return [Number(first), last ? Math.min(size, Number(last) + 1) : size]
}
