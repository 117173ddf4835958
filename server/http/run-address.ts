// A run's address is the board's URL plus /runs/ID, and every route works under it.
import type { IncomingMessage } from 'node:http'

const prefixPattern = /^\/runs\/(\d{1,15})(?=[/?]|$)/

/** The URL as the routes know it. */
export function withoutRunPrefix(url: string): string {
  const rest = url.startsWith('/runs/') ? url.replace(prefixPattern, '') : url
  return rest === url || rest.startsWith('/') ? rest : `/${rest}`
}

/** The run through whose address a request came. Fastify keeps the URL as it was sent. */
export function addressedRun({ originalUrl }: IncomingMessage & { originalUrl?: string }): number | undefined {
  const id = originalUrl?.startsWith('/runs/') ? prefixPattern.exec(originalUrl)?.[1] : undefined
  return id === undefined ? undefined : Number(id)
}
