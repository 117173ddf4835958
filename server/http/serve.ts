import { once } from 'node:events'
import type { Server as TlsServer } from 'node:https'
import { type AddressInfo, BlockList, createServer, isIP, type Socket } from 'node:net'
import type { FastifyInstance } from 'fastify'
import { invalid, messageOf, quote } from '../../proto/errors.ts'
import { longestTimerMs } from '../../proto/limits.ts'
import { Tokens } from '../access/tokens.ts'
import type { Blackboard } from '../board/blackboard.ts'
import { type AppOptions, assembleApp } from './app.ts'
import { tokensOf } from './gate.ts'
import { createListener } from './listener.ts'
import { Sites } from './sites.ts'

export interface ServeOptions extends AppOptions {
  /** The default is localhost. Any that is not a loopback address needs a token, or `noAuth`. */
  host?: string
  /** Lets whoever can reach the server do anything, which includes starting programs on its runners. */
  noAuth?: boolean
  /** The default is 8080, and 0 takes any free port. */
  port?: number
  /** How long a stop waits for the requests under way before it cuts them off. The default is 5,000. */
  stopTimeoutMs?: number
}

export interface Server {
  url: string
  /** @internal Ends the connections of the tokens that are gone. If it throws, the old ones stay. */
  replaceTokens(options: Pick<ServeOptions, 'token' | 'tokens'>): void
  /** @internal For the connections from now on. If it throws, the old one stays. */
  replaceCertificate(tls: NonNullable<ServeOptions['tls']>): void
  /** Ends the streams, finishes the requests under way, and closes the board. */
  close(): Promise<void>
}

function noCompiler(): never {
  throw new Error('A route must check its input with zod, and not with a schema of Fastify.')
}

/** Spares a start the loading of Fastify's schema compilers. `buildApp` keeps them, for the routes that its caller adds. */
const withoutSchemas = { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } }

/** Serves a board over HTTP. If it cannot listen, it throws and leaves the board open. */
export async function serve(board: Blackboard, options: ServeOptions = {}): Promise<Server> {
  const { host = 'localhost', port = 8080, stopTimeoutMs = 5000 } = options
  checkExposure(options)
  const ownName = isIP(host) ? [] : [`${host}:${port}`]
  const allowedHosts = [...ownName, ...(options.allowedHosts ?? [])]
  const { app, gate } = await assembleApp(board, { ...options, allowedHosts }, withoutSchemas)
  const sockets = new Set<Socket>()
  // With TLS a connection is two sockets, and only the second knows whether a request has begun.
  for (const event of ['connection', 'secureConnection']) {
    app.server.on(event, (socket: Socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  }
  try {
    await app.listen({ host: addressOf(host), port, backlog: 4096 })
  } catch (error) {
    await app.close()
    throw explainListenError(error as NodeJS.ErrnoException, host, port)
  }
  let closing: Promise<void> | undefined
  return {
    url: `${options.tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`,
    replaceTokens: (given) => gate.replaceTokens(given),
    replaceCertificate(tls) {
      // This throws, with advice, if the two cannot be used.
      createListener({ tls })
      ;(app.server as TlsServer).setSecureContext(tls)
    },
    close: () => (closing ??= stop(app, sockets, stopTimeoutMs).finally(board.close)),
  }
}

/** Throws what `serve` would if it could not start, so that a caller can find out before it opens any storage. */
export async function checkAddress(options: ServeOptions): Promise<void> {
  const { host = 'localhost', port = 8080 } = options
  checkExposure(options)
  // Each throws if its options are bad.
  new Sites(options)
  new Tokens(tokensOf(options))
  createListener(options)
  const probe = createServer((socket) => socket.destroy()).listen(port, addressOf(host))
  await once(probe, 'listening').catch((error) => {
    throw explainListenError(error, host, port)
  })
  await once(probe.close(), 'close')
}

function checkExposure({ host = 'localhost', noAuth, ...options }: ServeOptions): void {
  const hasTokens = tokensOf(options) !== undefined
  if (hasTokens && noAuth) throw invalid('--no-auth contradicts the token. Give one or the other.')
  if (hasTokens || noAuth || isLoopback(addressOf(host))) return
  const advice = 'Give --token or --token-file, or --no-auth if you trust the whole network.'
  throw invalid(`On ${quote(host)}, anyone who can reach the board could run programs through it. ${advice}`)
}

function isLoopback(address: string): boolean {
  const loopback = new BlockList()
  loopback.addSubnet('127.0.0.0', 8)
  loopback.addAddress('::1', 'ipv6')
  return loopback.check(address, isIP(address) === 6 ? 'ipv6' : 'ipv4')
}

/** Given the name, Fastify would open a second server for IPv6, whose connections a stop could not reach. */
function addressOf(host: string): string {
  return host === 'localhost' ? '127.0.0.1' : host
}

async function stop(app: FastifyInstance, sockets: Set<Socket>, stopTimeoutMs: number): Promise<void> {
  const sweep = setInterval(() => {
    // A connection that was busy when the stop began stays open after its answer, unless it is closed here.
    app.server.closeIdleConnections()
    // Browsers and connection pools open spare connections, which Node counts as busy.
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy()
  }, 20)
  const deadline = setTimeout(
    () => {
      for (const socket of sockets) socket.destroy()
    },
    Math.min(stopTimeoutMs, longestTimerMs),
  )
  try {
    await app.close()
  } finally {
    clearInterval(sweep)
    clearTimeout(deadline)
  }
}

function explainListenError(error: NodeJS.ErrnoException, host: string, port: number): Error {
  if (error.code === 'EADDRINUSE') return invalid(`Port ${port} on ${host} is taken. Choose another with --port.`)
  if (error.code === 'EACCES') return invalid(`This user may not listen on port ${port}. Choose another with --port.`)
  return invalid(`Cannot listen on ${host}, port ${port}: ${messageOf(error)}. Check --host and --port.`)
}
