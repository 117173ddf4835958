// Reads the board's list of agents, and keeps this agent listed as ready.

import { defaultLostAfterMs, type Roster } from '../../proto/agents.ts'
import { invalid, quote, SlateboardError } from '../../proto/errors.ts'
import { checkFields, checkName } from '../../proto/names.ts'
import { type Connection, jsonOf, type RetryOptions } from '../connection/connection.ts'
import { LongPoll } from '../connection/long-poll.ts'
import { pathWith, type Query } from '../connection/paths.ts'
import { pauseInBackground } from '../connection/pause.ts'
import type { ApiRequest } from '../transports/transport.ts'

export interface WaitForOptions {
  /** The default is to wait for as long as it takes. */
  timeoutMs?: number
  signal?: AbortSignal
}

export function roster(
  connection: Connection,
  query: Query = {},
  { signal, retryMs }: RetryOptions = {},
): Promise<Roster> {
  return connection.json(rosterRequest(query, signal), retryMs)
}

function rosterRequest(query: Query, signal?: AbortSignal): ApiRequest {
  return { method: 'GET', path: pathWith('/v1/agents', query), signal }
}

export async function waitFor(
  connection: Connection,
  names: readonly string[],
  options: WaitForOptions,
): Promise<void> {
  checkFields(options, ['timeoutMs', 'signal'], 'the options of waitForAgents')
  if (!Array.isArray(names)) throw invalid('waitForAgents takes an array of names.')
  for (const name of names) checkName(name, "an agent's name")
  const { timeoutMs = Number.POSITIVE_INFINITY, signal } = options
  const poll = new LongPoll(connection, timeoutMs)
  for (let awaited = names; awaited.length > 0; ) {
    // More names might not fit in a URL.
    const asked = awaited.slice(0, 16)
    const { agents } = jsonOf<Roster>(await poll.next((waitMs) => rosterRequest({ name: asked, waitMs }, signal)))
    const missing = asked.filter((name) => !agents.some((agent) => agent.name === name && agent.state === 'ready'))
    awaited = [...missing, ...awaited.slice(asked.length)]
    if (missing.length > 0 && poll.leftMs === 0) {
      throw new SlateboardError('timeout', `Not ready within ${timeoutMs} ms: ${missing.map(quote).join(', ')}.`)
    }
  }
}

/**
 * Pings when the board has heard nothing for a third of the silence that it allows. The agent cannot time that silence
 * by its own writes, since claims count as signs of life and refused writes do not. So it asks the board.
 * This never keeps a process alive.
 */
export async function keepPresent(
  connection: Connection,
  say: { ping(): Promise<unknown>; hello(): Promise<unknown> },
  signal: AbortSignal,
): Promise<void> {
  for (let everyMs = defaultLostAfterMs / 3; !signal.aborted; ) {
    let restMs = Math.min(everyMs, 1000)
    try {
      const { agents, lostAfterMs } = await roster(
        connection,
        { name: connection.settings.name },
        { signal, retryMs: 0 },
      )
      signal.throwIfAborted()
      everyMs = Math.min(lostAfterMs / 3, 60_000)
      const [self] = agents
      restMs = everyMs
      // Another process of the same name has said goodbye, or the board has dropped this one from a full list.
      if (!self || self.state === 'gone') await say.hello()
      else if (self.silentMs >= everyMs) await say.ping()
      else restMs -= self.silentMs
    } catch {
      // The agent's own reads and writes report a board that is away.
    }
    await pauseInBackground(restMs, signal)
  }
}
