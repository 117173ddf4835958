import { invalid, quote } from '../../proto/errors.ts'
import { checkLimit, limits, longestTimerMs, MiB } from '../../proto/limits.ts'
import { checkFields, checkName, checkWholeNumber } from '../../proto/names.ts'
import { environment, fallbacks } from '../platform.ts'
import type { Endpoint, Transport, TransportFactory } from '../transports/transport.ts'

export interface ConnectOptions {
  /** One or more servers of the same board. The default is SLATEBOARD_URL (comma-separated), or http://localhost:8080. */
  url?: string | readonly string[]
  /** The `source` of what the agent writes. The default is SLATEBOARD_NAME, or the name of the running script. */
  name?: string
  /** The default is SLATEBOARD_TOKEN. */
  token?: string
  /** Certificates to trust for TLS, as PEM. */
  ca?: string | Uint8Array
  /** The default is `ws` for a ws: or wss: URL, and in a browser, and otherwise `sse`. */
  transport?: keyof typeof builtIn | Transport | TransportFactory
  /** How long `connect` waits for a server to come up. The default is 10,000. */
  connectMs?: number
  /** How long a failing write or read is tried again. The default is 60,000, and the most is 300,000. */
  retryMs?: number
  /** A server that is silent for this long counts as lost, or with 0 never. The default is 15,000. */
  idleMs?: number
  /** Writes are refused while this much is waiting to be sent. The default is 256 MiB. */
  maxPendingBytes?: number
}

export interface Settings extends Record<keyof typeof defaults, number> {
  name: string
  servers: (Omit<Endpoint, 'board'> & { makeTransport: TransportFactory })[]
}

const defaults = { connectMs: 10_000, retryMs: 60_000, idleMs: 15_000, maxPendingBytes: 256 * MiB }

/**
 * Long polls last from a third of `idleMs` to twice it. Below this range they would spin, and above it overflow a
 * timer.
 */
const idleRange = { leastMs: 300, mostMs: longestTimerMs >> 1 }

// Each is loaded when it is chosen, which keeps the SDK quick to import.
const builtIn = {
  sse: async (endpoint) => (await import('../transports/http.ts')).sseTransport(endpoint),
  poll: async (endpoint) => (await import('../transports/http.ts')).pollTransport(endpoint),
  ws: async (endpoint) => (await import('../transports/socket.ts')).socketTransport(endpoint),
} satisfies Record<string, TransportFactory>

/** The built-in transports, for a user's own to wrap. */
export const transports: Record<keyof typeof builtIn, (endpoint: Endpoint) => Promise<Transport>> = builtIn

export function settingsOf(options: ConnectOptions): Settings {
  checkFields(options, ['url', 'name', 'token', 'ca', 'transport', ...Object.keys(defaults)], 'the options of connect')
  const [env, fallback] = [environment(), fallbacks()]
  const numbers = { ...defaults }
  for (const field of Object.keys(defaults) as (keyof typeof defaults)[]) {
    numbers[field] = options[field] ?? defaults[field]
    checkWholeNumber(numbers[field], field)
  }
  numbers.idleMs = Math.min(Math.max(numbers.idleMs || Number.POSITIVE_INFINITY, idleRange.leastMs), idleRange.mostMs)
  checkLimit(numbers.retryMs, limits.retryMs, 'ms of retryMs')
  const name = options.name ?? (env.SLATEBOARD_NAME || fallback.name)
  checkName(name, 'name')

  const given = options.url ?? (env.SLATEBOARD_URL || fallback.url)
  const servers = [given]
    .flat()
    .flatMap((list) => String(list).split(','))
    .map((text) => {
      const { origin, pathname, password } = parseUrl(text.trim())
      const token = options.token ?? (decodePassword(password) || env.SLATEBOARD_TOKEN || undefined)
      if (token && !/^[!-~]+$/.test(token)) throw invalid('A token is printable ASCII without spaces, and this is not.')
      const url = origin + pathname.replace(/\/+$/, '')
      return {
        url,
        token,
        ca: options.ca,
        idleMs: numbers.idleMs,
        makeTransport: factoryOf(options.transport ?? (url.startsWith('ws') ? 'ws' : fallback.transport)),
      }
    })
  if (servers.length === 0) throw invalid('url must name at least one server.')
  return { ...numbers, name, servers }
}

function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined
  if (url && /^(http|ws)s?:$/.test(url.protocol)) return url
  // The text is not repeated, because a mistyped URL may hold a password.
  throw invalid(
    "url (or SLATEBOARD_URL) is not a board's URL. Give one with its scheme, such as http://localhost:8080.",
  )
}

function decodePassword(password: string): string {
  try {
    return decodeURIComponent(password)
  } catch {
    throw invalid('The token in the URL is not percent-encoded. Write % as %25.')
  }
}

function factoryOf(transport: NonNullable<ConnectOptions['transport']>): TransportFactory {
  if (typeof transport === 'function') return transport
  if (typeof transport === 'object') return () => transport
  if (Object.hasOwn(builtIn, transport)) return builtIn[transport]
  throw invalid(`Unknown transport ${quote(String(transport))}. Known: ${Object.keys(builtIn).join(', ')}.`)
}
