// Node's server, with or without TLS.
import { createServer, type RequestListener, type Server } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { invalid, messageOf } from '../../proto/errors.ts'
import { defaultRequestTimeoutMs, longestTimerMs } from '../../proto/limits.ts'
import { maxHeaderBytes } from './problems.ts'
import { UpgradeFilteredRequest } from './socket/upgrade.ts'

export interface ListenerOptions {
  /** The certificate, with its chain, and its private key, as PEM. */
  tls?: { cert: string | Buffer; key: string | Buffer }
  /** The time that a request's headers may take, and in which its body must grow by 16 KiB. The default is 30,000. */
  requestTimeoutMs?: number
}

export function createListener(options: ListenerOptions, handler?: RequestListener): Server {
  const { tls } = options
  const requestTimeoutMs = Math.min(options.requestTimeoutMs ?? defaultRequestTimeoutMs, longestTimerMs)
  const settings = {
    IncomingMessage: UpgradeFilteredRequest,
    maxHeaderSize: maxHeaderBytes,
    // Longer than the 60 seconds of most proxies, which would otherwise send on a connection that is closing.
    keepAliveTimeout: 72_000,
    headersTimeout: requestTimeoutMs,
    connectionsCheckingInterval: Math.ceil(requestTimeoutMs / 4),
    // This would be a deadline for the whole body. pace.ts watches that.
    requestTimeout: 0,
  }
  if (!tls) return createServer(settings, handler)
  try {
    return createTlsServer({ ...settings, ...tls, handshakeTimeout: requestTimeoutMs }, handler)
  } catch (error) {
    const advice = '--tls-cert takes the certificate, and --tls-key its private key, without a passphrase.'
    throw invalid(`The certificate and key cannot be used (${messageOf(error)}). ${advice}`)
  }
}
