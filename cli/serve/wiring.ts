// Puts a server together from its flags: storage, the board, its wrappers, HTTP.
import { once } from 'node:events'
import type { Logger } from 'pino'
import {
  checkAddress,
  createBoard,
  openStorage,
  type Server,
  serve,
  withAutorun,
  withOffload,
  withShutdownOnHalt,
} from '../../server/index.ts'
import { accessOptions } from './access.ts'
import { isOn, type ServeFlags } from './flags.ts'
import { OwnRunner } from './own-runner.ts'

export interface RunningServer extends Server {
  /** Where the data is, for a person. */
  storage: string
  /** Resolves when --shutdown-on-halt wants the server closed. */
  halted: Promise<'halt'>
}

export async function startServer(flags: ServeFlags, logger: Logger): Promise<RunningServer> {
  const options = {
    ...flags,
    ...(await accessOptions(flags)),
    requestTimeoutMs: flags.requestTimeout,
    stopTimeoutMs: flags.stopTimeout,
    keepAgeMs: flags.keepAge,
    lostAfterMs: flags.lostAfter,
    logger,
  }
  // This comes first so that a taken port leaves no new data folder behind.
  await checkAddress(options)
  const { backend, objects, description } = await openStorage(flags.backend, options)
  let opened: Pick<Server, 'close'> = backend
  try {
    let board = withOffload(await createBoard(backend, options), objects)
    opened = board
    const halting = new AbortController()
    const halted = once(halting.signal, 'abort').then(() => 'halt' as const)
    if (isOn(flags.shutdownOnHalt, 'SLATEBOARD_SHUTDOWN_ON_HALT')) {
      board = await withShutdownOnHalt(board, { delayMs: flags.shutdownDelay, stop: () => halting.abort() })
    }
    const local = isOn(flags.autorun, 'SLATEBOARD_AUTORUN') ? new OwnRunner(logger, options.tls?.cert) : undefined
    if (local) board = withAutorun(board, { local })
    const server = await serve(board, local?.admittedBy(options) ?? options)
    if (local) local.url = server.url
    // The runner needs the server, to tell of its agents' exits.
    const close = (): Promise<void> => (local ? local.close().then(server.close) : server.close())
    return { url: server.url, close, halted, storage: description }
  } catch (error) {
    // Storage that is left open looks as if it had crashed, and a saved board would lose its identity.
    await opened.close().catch(() => {})
    throw error
  }
}
