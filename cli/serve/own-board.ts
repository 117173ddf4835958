import type { Server } from '../../server/index.ts'

/** A server on loopback, for as long as one command needs it. It says nothing but warnings. */
export async function startOwnBoard(backend: string, port = 0): Promise<Server> {
  const [{ pino }, { withAutorun }, { serveStorage }] = await Promise.all([
    import('pino'),
    import('../../server/index.ts'),
    import('./storage-server.ts'),
  ])
  return serveStorage(backend, { port, logger: pino({ level: 'warn' }, process.stderr) }, withAutorun)
}
