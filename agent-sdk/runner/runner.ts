// An agent that starts the agents which are assigned to it.

import { mkdir } from 'node:fs/promises'
import { hostname, tmpdir } from 'node:os'
import { resolve } from 'node:path'
import { runnerTags } from '../../proto/agents.ts'
import { invalid, SlateboardError } from '../../proto/errors.ts'
import { checkWholeNumber } from '../../proto/names.ts'
import { Agent } from '../agent.ts'
import { Connection } from '../connection/connection.ts'
import { settingsOf } from '../connection/options.ts'
import type { Message } from '../read/message.ts'
import { Launch, type Site } from './launch.ts'
import { findRequests } from './requests.ts'
import type { Runner, RunnerOptions } from './types.ts'
import { sharedEnvironment } from './workplace.ts'

export async function openRunner(options: RunnerOptions): Promise<Runner> {
  const { agentToken, passEnv = [], graceMs = 10_000, workDir = tmpdir(), ...connecting } = options
  if (process.platform === 'win32')
    throw new SlateboardError('not_supported', 'A runner needs process groups. Use WSL.')
  checkWholeNumber(graceMs, 'graceMs')
  await mkdir(workDir, { recursive: true }).catch((error: Error) => {
    throw invalid(`Cannot make the folder for agents: ${error.message}.`)
  })
  const givenName = options.name ?? (process.env.SLATEBOARD_NAME || undefined)
  const name = givenName ?? `${hostname()}-${process.pid}`
  const settings = settingsOf({ ...connecting, name })
  const connection = await Connection.open(settings)
  const agent = new Agent(connection)
  const env = sharedEnvironment(settings, agentToken, passEnv)
  const stopping = new AbortController()
  try {
    const { len } = await agent.bounds()
    const waiting = await findRequests(agent, connection, len)
    await agent.hello({ isRunner: true, knowsRuns: !connection.isOld })
    const finished = obey(
      {
        agent,
        env,
        passEnv,
        ca: options.ca,
        graceMs,
        workDir: resolve(workDir),
        since: len,
        isNamed: givenName !== undefined,
      },
      waiting,
      stopping.signal,
    )
    const stop = (): Promise<void> => {
      stopping.abort()
      return finished.catch(() => {})
    }
    return { name, finished, stop, [Symbol.asyncDispose]: stop }
  } catch (error) {
    await agent.close()
    throw error
  }
}

async function obey(site: Site, waiting: Message[], signal: AbortSignal): Promise<void> {
  const { agent, since: from } = site
  const launches = new Map<number, Launch>()
  const halted = new AbortController()
  let leaving: Promise<void> | undefined

  function launch(request: Message): void {
    const one = new Launch(site, request)
    launches.set(request.index, one)
    void one.ended.then(() => launches.delete(request.index))
  }

  /** Stops every agent. The loop below goes on reading meanwhile, since a haltAndCatchFire may cut the wait short. */
  function leave(how: 'stop' | 'leave'): Promise<void> {
    leaving ??= Promise.all([...launches.values()].map((one) => one[how]())).then(() => halted.abort())
    return leaving
  }

  signal.addEventListener('abort', () => leave('leave'))
  waiting.forEach(launch)
  try {
    const kinds = ['createAgent', 'stopAgent', 'halt', 'haltAndCatchFire'] as const
    const claims = { tags: [runnerTags.claimed], source: agent.name }
    for await (const order of agent.messages([{ kinds }, claims], { from, signal: halted.signal })) {
      if (order.post) void launches.get(order.replyingTo[0]!)?.hearClaim(order.index)
      else if (order.kind === 'stopAgent') for (const index of order.replyingTo) void launches.get(index)?.stop()
      else if (order.kind !== 'createAgent') void leave('stop')
      else if (order.createAgent!.runner === agent.name && !leaving) launch(order)
      if (order.kind === 'haltAndCatchFire') for (const one of launches.values()) one.kill()
    }
  } finally {
    await leave('leave')
    await agent.close()
  }
}
