// The life of a server process: start, say where, wait for a signal or a halt, stop.

import type { Command } from 'commander'
import pLimit from 'p-limit'
import { pino } from 'pino'
import { escapeControls } from '../../display/escape.ts'
import { nextStopSignal } from '../signals.ts'
import { tuneForServer } from '../tune-v8.ts'
import { reloadAccess } from './access.ts'
import type { ServeFlags } from './flags.ts'
import { unknownVariables } from './variables.ts'
import { startServer } from './wiring.ts'

export async function runServer(flags: ServeFlags, program: Command): Promise<void> {
  tuneForServer()
  const logger = pino({ level: flags.logLevel }, process.stderr)
  const oneAtATime = pLimit(1)
  // Signals are caught before the start. If one ended the process while a saved board loads, the next start would see a
  // crash.
  const stopSignal = nextStopSignal(
    () => void oneAtATime(async () => reloadAccess(await starting, flags, logger)).catch(() => {}),
  )
  for (const warning of unknownVariables(program)) logger.warn(warning)
  const starting = startServer(flags, logger)
  const server = await starting
  logger.info({ version: program.version(), board: server.board, storage: server.storage }, 'Started')
  process.stdout.write(`Slateboard is listening on ${server.url}\nData: ${escapeControls(server.storage)}\n`)

  logger.info({ signal: await Promise.race([stopSignal, server.halted]) }, 'Stopping')
  await server.close()
  logger.info('Stopped')
}
