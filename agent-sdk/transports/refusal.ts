import { boardHeader } from '../../proto/bodies.ts'
import { concat, fromUtf8 } from '../../proto/bytes.ts'
import { type ErrorCode, messageOf, type Problem, SlateboardError } from '../../proto/errors.ts'
import { KiB } from '../../proto/limits.ts'
import type { Endpoint } from './transport.ts'

const proxyCodes: Record<number, ErrorCode> = {
  401: 'unauthorized',
  403: 'forbidden',
  413: 'limit_exceeded',
  414: 'limit_exceeded',
  429: 'overloaded',
  431: 'limit_exceeded',
}

/** The error for an HTTP answer that is a refusal, or that is not a board's at all. */
export async function readRefusal(
  endpoint: Endpoint,
  status: number,
  headers: Record<string, string | string[] | undefined>,
  body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): Promise<SlateboardError> {
  let text = concat([])
  for await (const chunk of body) {
    text = concat([text, chunk])
    if (text.length > 256 * KiB) break
  }
  const problem = headers[boardHeader] ? problemIn(fromUtf8(text)) : undefined
  const error = problem ? SlateboardError.from(problem) : foreignAnswer(endpoint, status)
  const seconds = Number(headers['retry-after'])
  if (seconds > 0) error.retryAfterMs = seconds * 1000
  return error
}

export function problemIn(text: string): Problem | undefined {
  try {
    const { code, detail } = JSON.parse(text)
    return typeof code === 'string' && typeof detail === 'string' ? { code, detail } : undefined
  } catch {
    return undefined
  }
}

function foreignAnswer({ url, board }: Endpoint, status: number): SlateboardError {
  const code = proxyCodes[status]
  if (code) return new SlateboardError(code, `Something in front of the board at ${url} refused with status ${status}.`)
  // Where a board has answered before, this is a proxy whose server is away, whatever status it chose for that.
  if (status >= 500 || board()) return new SlateboardError('unavailable', `${url} answered with status ${status}.`)
  return new SlateboardError('not_a_board', `${url} answered with status ${status}, but not as a board. Check the URL.`)
}

/** The error for a connection that failed, from its own error or from words. */
export function unreachable({ url }: Endpoint, cause: unknown): SlateboardError {
  const message = messageOf(cause)
  // OpenSSL's words for a server that answers in plain text.
  const why = /wrong version number|packet length too long/.test(message)
    ? 'it has no TLS. Use http:// or ws://'
    : message
  return new SlateboardError('unavailable', `Cannot reach ${url}: ${why}.`, { cause })
}
