import { boardHeader, type From, type Outcome } from '../../proto/bodies.ts'
import type { SlateboardError } from '../../proto/errors.ts'
import type { Filter } from '../../proto/filter.ts'

/**
 * Carries an agent's traffic to one server. It makes one attempt at each thing: batching, order, retries and
 * failover are the agent's. It throws SlateboardError, with the code `unavailable` when the server cannot be reached.
 */
export interface Transport {
  /** Sends an encoded `slateboard.v1.WriteRequest`. */
  write(request: Uint8Array): Promise<Outcome[]>
  /** Yields encoded `slateboard.v1.Page`s for as long as they are asked for. The first comes at once, and any may be empty. */
  subscribe(request: SubscribeRequest): AsyncIterable<Uint8Array>
  /** Calls any other route of the HTTP API, and gives the answer's body. */
  request(request: ApiRequest): Promise<Uint8Array>
  /** The same, for a body that may be too large to hold. */
  download(request: ApiRequest): AsyncIterable<Uint8Array>
  close(): Promise<void>
  /** @internal Whether it notices a silent server by heartbeats, however long a request about jobs waits. */
  hasHeartbeats?(): boolean
}

export type TransportFactory = (endpoint: Endpoint) => Transport | Promise<Transport>

export interface Endpoint {
  /** Without credentials or a closing slash. */
  url: string
  token?: string
  /** Certificates to trust, as PEM. */
  ca?: string | Uint8Array
  /** A server that is silent for this long counts as lost. */
  idleMs: number
  /** The board that the agent is bound to, once it is known. Any other must be refused. */
  board(): string | undefined
}

export interface SubscribeRequest {
  filters: Filter[]
  from: From
  signal: AbortSignal
}

export interface ApiRequest {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE'
  /** From `/v1`, with its query. */
  path: string
  headers?: Record<string, string>
  body?: Uint8Array | AsyncIterable<Uint8Array>
  /** How long the server may take on purpose, on top of `idleMs`. */
  waitMs?: number
  signal?: AbortSignal
}

/** A third of `idleMs`, so that a board with nothing to send is not taken for a lost one. */
export function heartbeatMsOf(endpoint: Endpoint): number {
  return Math.min(60_000, Math.max(50, Math.floor(endpoint.idleMs / 3)))
}

/** @internal A WebSocket, as each platform's `dial` makes one. */
export interface Link {
  send(frame: Uint8Array): void
  /** Grows whenever something has come. */
  bytesRead(): number
  /** Otherwise `bytesRead` grows only with each whole frame. */
  countsEachByte: boolean
  /** Whether it keeps the process alive. */
  keepAlive(isNeeded: boolean): void
  close(): void
}

/** @internal */
export interface LinkEvents {
  /** It is open, and leads to the right board. */
  opened(): void
  received(frame: Uint8Array): void
  /** This may come more than once. */
  ended(error: SlateboardError): void
}

/** @internal */
export function socketUrlOf(endpoint: Endpoint): string {
  return `${endpoint.url.replace(/^http/, 'ws')}/v1/socket?heartbeatMs=${heartbeatMsOf(endpoint)}`
}

/** @internal Those that every request has. */
export function headersOf({ token, board }: Endpoint): Record<string, string> {
  const headers: Record<string, string> = {}
  if (token) headers.authorization = `Bearer ${token}`
  if (board()) headers[boardHeader] = board()!
  return headers
}
