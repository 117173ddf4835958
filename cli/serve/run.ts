// The life of a server process: start, say where, wait for a signal or a halt, stop.

import { setFlagsFromString } from 'node:v8'
import type { Command } from 'commander'
import pLimit from 'p-limit'
import { pino } from 'pino'
import { escapeControls } from '../../display/escape.ts'
import { nextStopSignal } from '../signals.ts'
import { reloadAccess } from './access.ts'
import type { ServeFlags } from './flags.ts'
import { unknownVariables } from './variables.ts'
import { startServer } from './wiring.ts'

export async function runServer(flags: ServeFlags, program: Command): Promise<void> {
  // Thousands of open streams teach V8 that a request's objects live long. It would then make every write's in the old
  // generation, where they keep the write's garbage alive: beside 5,000 streams, scavenges took three times as long.
  setFlagsFromString('--no-allocation-site-pretenuring')
  const logger = pino({ level: flags.logLevel }, process.stderr)
  const oneAtATime = pLimit(1)
  // A saved board that is still loading must be closed too, or its next start would take it for one that crashed.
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
