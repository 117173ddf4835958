// An old client can only fetch an absolute URL, with no headers. So each reader gets links made for it alone, and a
// link that a writer sends is taken apart again before it reaches the board.
import type { IncomingMessage } from 'node:http'
import { TLSSocket } from 'node:tls'
import { invalid } from '../../../proto/errors.ts'
import type { Payload } from '../../../proto/message.ts'
import { linkedHash, linkTo, mediaTypes } from '../../../proto/payload.ts'
import type { Blackboard } from '../../board/blackboard.ts'
import { basicCredentials } from '../credentials.ts'
import type { HttpCall } from '../route.ts'
import { addressedRun } from '../run-address.ts'

export type PayloadField = 'data' | 'metadata'

/** The request headers that say where the caller sees the board, for a route's definition. */
export const proxyHeaders = {
  'X-Forwarded-Proto': 'The scheme of links: http or https.',
  'X-Forwarded-Host': 'The host of links, in place of Host.',
  'X-Forwarded-Prefix': 'The path that a proxy has stripped.',
}

export class Links {
  readonly #board: Blackboard
  /** The board's address as the caller knows it, with the caller's own credentials and a final slash. */
  readonly #base: URL

  constructor({ board, request, reply }: HttpCall) {
    this.#board = board
    this.#base = baseOf(request.raw)
    // A cache would hand one reader's token to the next.
    reply.header('cache-control', 'no-store')
  }

  /** Where the caller can fetch a post's payload. A link to anywhere else is passed on without credentials of ours. */
  urlOf({ link }: Payload, index: number, field: PayloadField): string {
    if (link === undefined) return `${this.#base.href}v1/messages/${index}/${field}`
    const hash = linkedHash(link)
    return hash ? `${this.#base.href}obj/${hash}` : link
  }

  /** The payload that a writer means by a URL. Nothing is ever fetched. */
  async payloadAt(link: string): Promise<Payload> {
    const url = URL.canParse(link) ? new URL(link) : undefined
    // Without "http://", user:token@host parses too, with the token as its path. So the text is not repeated.
    if (!url || (url.host === '' && link.includes('@'))) {
      throw invalid("A payload's link must be an absolute URL, such as http://localhost:8080/obj/ID.")
    }
    return (await this.#ownPayloadAt(url)) ?? { type: mediaTypes.bytes, link: withoutCredentials(url) ?? link }
  }

  async #ownPayloadAt({ host, pathname }: URL): Promise<Payload | undefined> {
    const base = this.#base
    const isHere = host === base.host && pathname.startsWith(base.pathname)
    const [, hash] = /\/(?:obj|v1\/objects)\/([0-9a-f]{64})$/.exec(pathname) ?? []
    // A board has many names, but an id is a hash of the bytes: if we hold it, ours is the object that was meant.
    if (hash && (isHere || (await this.#board.objects?.stat(hash)))) {
      return { type: mediaTypes.bytes, link: linkTo(hash) }
    }
    if (!isHere) return undefined

    const path = pathname.slice(base.pathname.length)
    if (path.startsWith('obj/')) throw invalid("A payload's link names no object. Use the id that POST /obj gave.")
    const [, index, field] = /^v1\/messages\/(\d{1,15})\/(data|metadata)$/.exec(path) ?? []
    if (!field) return undefined
    const payload = (await this.#board.read(Number(index))).message.post?.[field as PayloadField]
    if (!payload) throw invalid(`A payload's link names the ${field} of message ${index}, which has none.`)
    return { ...payload }
  }
}

/** These headers shape only the answer to whoever sent them, so they need not come from a proxy that we trust. */
function baseOf(request: IncomingMessage): URL {
  const { headers, socket } = request
  // Each proxy on the way appends its own value, so the first is the client's.
  const forwarded = (name: string): string =>
    String(headers[`x-forwarded-${name}`] ?? '')
      .split(',')[0]!
      .trim()
  const scheme = forwarded('proto') || (socket instanceof TLSSocket ? 'https' : 'http')
  const origin = `${scheme}://${forwarded('host') || headers.host || ''}`
  if (!/^https?:\/\/[^/\\?#@]+$/i.test(origin) || !URL.canParse(origin)) {
    throw invalid('No link can be made from these headers. Check Host, X-Forwarded-Host and X-Forwarded-Proto.')
  }
  const base = new URL(origin)
  const run = addressedRun(request)
  base.pathname = forwarded('prefix').replace(/\/*$/, run === undefined ? '/' : `/runs/${run}/`)
  // Only Basic came from the client's address. A bearer token may be a proxy's, which the client must not learn.
  const credentials = basicCredentials(headers.authorization)
  if (credentials) {
    // aiohttp sends no credentials that lack a name.
    base.username = encodeURIComponent(credentials.name || 'user')
    base.password = encodeURIComponent(credentials.password)
  }
  return base
}

/** Nothing if it has none, so that such a link stays as it was written. */
function withoutCredentials(url: URL): string | undefined {
  const bare = new URL(url)
  bare.username = ''
  bare.password = ''
  if (bare.searchParams.has('access_token')) bare.searchParams.delete('access_token')
  return bare.href === url.href ? undefined : bare.href
}
