// What the commands that talk to a running board share: their flags, and the connection.

import { resolve } from 'node:path'
import { type Command, type CommandOptions, Option } from 'commander'
import type { Agent, Endpoint, Transport } from '../agent-sdk/index.ts'
import { fromUtf8 } from '../proto/bytes.ts'
import { hasCode, invalid, quote, SlateboardError } from '../proto/errors.ts'
import { limits } from '../proto/limits.ts'
import { readPem } from './pem.ts'
import { note } from './print/terminal.ts'
import { tuneForClient } from './tune-v8.ts'
import { duration, nonEmpty, repeated } from './values.ts'

export interface ClientFlags {
  url?: string[]
  token?: string
  ca?: string
  connectTimeout: number
  /** The source of what is written. */
  name?: string
  json?: boolean
}

export function clientCommand(program: Command, name: string): Command {
  return addConnectionFlags(program.command(name).option('--json', 'print JSON Lines'))
}

export function addConnectionFlags(command: Command): Command {
  const options = [
    new Option(
      '--url <url>',
      'a server; repeat it for failover (default: http://localhost:8080, env: SLATEBOARD_URL)',
    ).argParser(repeated(nonEmpty)),
    new Option('--token <token>', 'the access token (env: SLATEBOARD_TOKEN)'),
    new Option('--ca <file>', 'certificates to trust for https, as PEM').env('SLATEBOARD_CA'),
    new Option('--connect-timeout <time>', 'how long to wait for a silent or lost server')
      .argParser(duration)
      .default(2000, '2s')
      .env('SLATEBOARD_CONNECT_TIMEOUT'),
  ]
  for (const option of options) command.addOption(option.helpGroup('Connection:'))
  return command
}

/** One action of a client command. The connection's flags stay with the parent, so they can come before it or after. */
export function subcommand(parent: Command, name: string, options: CommandOptions = {}): Command {
  const command = parent.command(name, options).configureHelp({ showGlobalOptions: true })
  if (!options.isDefault) return command
  // A word that names no action would be taken for an argument of the default one.
  return command.allowExcessArguments().hook('preAction', ({ args: [word] }) => {
    const actions = parent.commands.map((action) => action.name()).join(', ')
    if (word !== undefined) throw invalid(`${quote(word)} is no action of ${parent.name()}. It has ${actions}.`)
  })
}

/** `transport` leads to the server that answered, for a route that the SDK has no method for. */
type Work<T> = (agent: Agent, transport: Transport) => Promise<T>

/** Connects, does the work, and closes. Unlike an agent, a command fails at once if the board is not up. */
export async function withAgent<T>(flags: ClientFlags, work: Work<T>): Promise<T> {
  const { connect, transports } = await import('../agent-sdk/index.ts')
  const { url, token, connectTimeout } = flags
  const byUrl = new Map<string, Transport>()
  tuneForClient()
  const agent = await connect({
    url,
    token,
    ca: flags.ca === undefined ? undefined : await readPem(flags.ca, '--ca'),
    name: flags.name ?? process.env.SLATEBOARD_NAME ?? 'cli',
    connectMs: 0,
    retryMs: Math.min(connectTimeout, limits.retryMs),
    async transport(endpoint) {
      byUrl.set(endpoint.url, await transports.sse(endpoint))
      return withConnectTimeout(byUrl.get(endpoint.url)!, endpoint, connectTimeout)
    },
  })
  try {
    const { value: connected } = await agent.status().next()
    return await work(agent, byUrl.get(connected.url)!)
  } finally {
    await agent.close()
  }
}

/**
 * For a command that only reads. If no board is named, and a plan has kept one in this folder, it reads that: at once
 * with `prefersKept`, and otherwise when there is no server at the usual address.
 */
export async function withReader<T>(flags: ClientFlags, work: Work<T>, { prefersKept = false } = {}): Promise<T> {
  const { KeptBoard } = await import('./kept-board.ts')
  const kept = new KeptBoard(resolve())
  if (flags.url || process.env.SLATEBOARD_URL || !kept.exists) return withAgent(flags, work)
  const isServed = (): Promise<boolean> =>
    withAgent(flags, async () => true).catch((error: unknown) => !hasCode(error, 'unavailable', 'not_a_board'))
  if (!prefersKept && (await isServed())) return withAgent(flags, work)
  note(`Reading the board in ${kept.shown}. For another, give --url.`)
  kept.enter()
  const server = await (await import('./serve/own-board.ts')).startOwnBoard(kept.backend)
  return withAgent({ ...flags, url: [server.url] }, work).finally(server.close)
}

/** For a route that the SDK has no method for. */
export async function getJson<T>(transport: Transport, path: string): Promise<T> {
  const answer = await transport.request({ method: 'GET', path }).catch((error: unknown) => {
    throw hasCode(error, 'not_found')
      ? new SlateboardError('not_supported', 'This server is too old for that. Upgrade it.')
      : error
  })
  return JSON.parse(fromUtf8(answer))
}

/** Says on stderr when the board is lost and when it is back, so that an outage is not taken for a quiet board. */
export async function reportOutages(agent: Agent): Promise<void> {
  let isLost = false
  for await (const status of agent.status()) {
    if (status.type === 'disconnected') {
      note(`Lost ${status.url}. Trying again until a server is back.`)
      isLost = true
    }
    if (status.type === 'connected' && isLost) note(`Following ${status.url} from where it left off.`)
  }
}

/** Gives up on a server whose first answer is late. Later ones may rightly take long, so they keep the SDK's limit. */
function withConnectTimeout(transport: Transport, endpoint: Endpoint, timeoutMs: number): Transport {
  const silence = (): Promise<never> =>
    new Promise((_, reject) => {
      const error = new SlateboardError('unavailable', `Cannot reach ${endpoint.url}: no answer in ${timeoutMs} ms.`)
      setTimeout(reject, Math.min(timeoutMs, limits.retryMs), error).unref()
    })
  return {
    ...transport,
    request: (request) =>
      endpoint.board() ? transport.request(request) : Promise.race([transport.request(request), silence()]),
  }
}
