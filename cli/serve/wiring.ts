// Puts the server of `slateboard serve` together from its flags.

import { once } from 'node:events'
import type { Logger } from 'pino'
import { type Blackboard, withAutorun, withShutdownOnHalt } from '../../server/index.ts'
import { accessOptions } from './access.ts'
import { isOn, type ServeFlags } from './flags.ts'
import { OwnRunner } from './own-runner.ts'
import { restore } from './restore.ts'
import { type StorageServer, serveStorage } from './storage-server.ts'

export interface RunningServer extends StorageServer {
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
  if (!options.restrictRunners && options.tokens?.some(({ role }) => role === 'write')) {
    logger.warn(
      "Any token with the role write can pose as a runner, and be sent other people's programs. Give runners the role runner, and add --restrict-runners.",
    )
  }
  const halting = new AbortController()
  const halted = once(halting.signal, 'abort').then(() => 'halt' as const)
  const stopsOnHalt = isOn(flags.shutdownOnHalt, 'SLATEBOARD_SHUTDOWN_ON_HALT')
  const local = isOn(flags.autorun, 'SLATEBOARD_AUTORUN') ? new OwnRunner(logger, options.tls?.cert) : undefined
  let standing: string[] = []

  const server = await serveStorage(flags.backend, local?.admittedBy(options) ?? options, async (plain) => {
    if (flags.restore) await restore(plain, flags.restore, logger)
    if (local) standing = await runnersOfStandingAgents(plain)
    const shutdown = { delayMs: flags.shutdownDelay, stop: () => halting.abort() }
    const board = stopsOnHalt ? await withShutdownOnHalt(plain, shutdown) : plain
    return local ? withAutorun(board, { local }) : board
  })
  if (!local) return { ...server, halted }

  local.url = server.url
  // The runner logs its own failure.
  if (standing.includes(local.name)) local.start().catch(() => {})
  // The runner needs the server, to tell of its agents' exits.
  const close = (): Promise<void> => local.close().then(server.close)
  return { ...server, close, halted, replaceTokens: (given) => server.replaceTokens(local.admittedBy(given)) }
}

async function runnersOfStandingAgents(board: Blackboard): Promise<string[]> {
  const runners: string[] = []
  for (let start: number | undefined = 0; start !== undefined; ) {
    const { messages, more, next } = await board.standingAgents({ start })
    runners.push(...messages.map(({ message }) => message.createAgent!.runner))
    start = more ? next : undefined
  }
  return runners
}
