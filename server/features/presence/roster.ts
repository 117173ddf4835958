import type { AgentInfo, Roster } from '../../../proto/agents.ts'
import { checkLimit, limits } from '../../../proto/limits.ts'
import type { Committer } from '../../log/committer.ts'
import type { Log } from '../../log/log.ts'
import { lookupKey } from '../../log/lookup-keys.ts'
import type { KnownAgent, Presence } from './state.ts'

export interface AgentsQuery {
  /** Only these. */
  names?: readonly string[]
  /** How long to wait for all of `names` to be ready. */
  waitMs?: number
  signal?: AbortSignal
}

interface Context {
  log: Log
  committer: Committer
  presence: Presence
  lostAfterMs: number
}

/** The agents in the order of their names. */
export async function listAgents(
  { log, committer, presence, lostAfterMs }: Context,
  query: AgentsQuery,
): Promise<Roster> {
  const { waitMs = 0, signal } = query
  const names = query.names && [...new Set(query.names)]
  checkLimit(waitMs, limits.waitMs, 'ms of waitMs')
  const giveUpAt = performance.now() + waitMs
  await committer.refresh()
  for (; ; log.checkOpen()) {
    const found = names ? names.flatMap((name) => presence.get(name) ?? []) : [...presence.all()]
    const agents = found.map((agent) => infoOf(agent, lostAfterMs)).sort((a, b) => (a.name < b.name ? -1 : 1))
    const awaited = names?.find((name) => !agents.some((agent) => agent.name === name && agent.state === 'ready'))
    const leftMs = giveUpAt - performance.now()
    if (awaited === undefined || leftMs <= 0 || signal?.aborted) return { agents, lostAfterMs }
    await log.waiters.sleep(leftMs, signal, [lookupKey.source(awaited)])
  }
}

function infoOf(agent: KnownAgent, lostAfterMs: number): AgentInfo {
  const { name, takes, gives, hello, knowsRuns } = agent
  const silentMs = Math.abs(Math.round(agent.silence.leftMs))
  const state = agent.isGone ? 'gone' : silentMs < lostAfterMs ? 'ready' : 'lost'
  const load = agent.isRunner ? agent.launches.size : undefined
  return {
    name,
    state,
    takes,
    gives,
    hello,
    lastSeen: new Date(agent.lastSeen).toISOString(),
    silentMs,
    load,
    knowsRuns,
  }
}
