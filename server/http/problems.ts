// Every failure leaves as a problem document.
import { STATUS_CODES } from 'node:http'
import type { FastifyBaseLogger, FastifyReply, FastifyRequest } from 'fastify'
import { boardHeader } from '../../proto/bodies.ts'
import { invalid, isPassing, messageOf, SlateboardError } from '../../proto/errors.ts'
import { KiB } from '../../proto/limits.ts'
import { mediaTypes } from '../../proto/payload.ts'

/** Room for a URL that holds the largest filter. */
export const maxHeaderBytes = 128 * KiB

/** How long the rest of a refused body is read and dropped. Closing at once could lose the answer to a reset. */
const lingerMs = 5000

export function sendProblem(problem: SlateboardError, request: FastifyRequest, reply: FastifyReply): void {
  request.log.debug({ route: request.routeOptions.url, code: problem.code }, problem.message)
  // A handler may have set these for the answer that it meant to give.
  for (const name of ['content-length', 'content-disposition', 'content-encoding', 'etag', 'cache-control'])
    reply.removeHeader(name)
  // A browser's EventSource never reconnects after any status but 200.
  if (isPassing(problem) && isFromEventSource(request)) {
    reply.code(200).headers({ 'content-type': 'text/event-stream', 'cache-control': 'no-store' })
    return void reply.send(`retry: 1000\n${problemEvent(problem)}`)
  }
  if (problem.status === 429 || problem.status === 503) reply.header('retry-after', '1')
  // A Basic challenge would make a browser keep the token, and send it on behalf of any page.
  if (problem.status === 401) reply.header('www-authenticate', 'Bearer realm="slateboard"')
  reply
    .code(problem.status)
    .header('content-type', mediaTypes.problem)
    .send(Buffer.from(printProblem(problem)))

  const { raw } = request
  if (raw.complete || raw.destroyed) return
  const timer = setTimeout(() => raw.complete || raw.destroy(), lingerMs).unref()
  raw.once('close', () => clearTimeout(timer)).resume()
}

export function problemEvent(problem: SlateboardError): string {
  return `event: problem\ndata: ${printProblem(problem)}\n`
}

/** The SDK asks for protobuf, and moves on to another server by the status. */
function isFromEventSource({ headers, url }: FastifyRequest): boolean {
  return headers.accept === 'text/event-stream' && url.startsWith('/v1/stream') && !url.includes('format=protobuf')
}

/** The error that a client is told of. An unexpected one is logged, and its text stays on the server. */
export function explain(error: unknown, logger: FastifyBaseLogger): SlateboardError {
  if (error instanceof SlateboardError) return error
  if (['EMFILE', 'ENFILE'].includes((error as NodeJS.ErrnoException | undefined)?.code ?? '')) {
    const advice = 'Try again shortly, raise the limit on open files, or lower --max-connections.'
    return new SlateboardError('overloaded', `The server has run out of file descriptors. ${advice}`)
  }
  const status = (error as { statusCode?: number } | undefined)?.statusCode ?? 500
  // The router's errors repeat the URL.
  if (status < 500) return invalid(`${messageOf(error).replace(/access_token=[^&\s]*/g, 'access_token=…')}.`)
  logger.error({ err: error }, 'A request failed')
  return new SlateboardError('internal', 'The server failed. Its log has the cause.')
}

/** The error for what did not even parse as HTTP. */
export function explainConnectionError({ code, message }: NodeJS.ErrnoException): SlateboardError {
  if (code === 'HPE_HEADER_OVERFLOW') {
    return new SlateboardError('limit_exceeded', `The limit is ${maxHeaderBytes} bytes in the URL and headers.`)
  }
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') return new SlateboardError('timeout', 'The headers came too slowly.')
  return invalid(`This is not valid HTTP (${message}). Is every parameter percent-encoded?`)
}

/** A whole HTTP answer, for a socket that has no response object. */
export function rawProblem(problem: SlateboardError, board: string, moreHeaders: string[] = []): string {
  const body = printProblem(problem)
  return [
    `HTTP/1.1 ${problem.status} ${STATUS_CODES[problem.status]}`,
    `content-type: ${mediaTypes.problem}`,
    `content-length: ${Buffer.byteLength(body)}`,
    `${boardHeader}: ${board}`,
    ...moreHeaders,
    'connection: close',
    '',
    body,
  ].join('\r\n')
}

function printProblem(problem: SlateboardError): string {
  return `${JSON.stringify(problem.toDocument())}\n`
}
