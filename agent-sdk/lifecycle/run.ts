// The whole life of an agent that has its process to itself.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { invalid, messageOf } from '../../proto/errors.ts'
import { checkWholeNumber } from '../../proto/names.ts'
import { type Agent, connect } from '../agent.ts'
import type { ConnectOptions } from '../connection/options.ts'
import { pause } from '../connection/pause.ts'
import type { HelloOptions } from './lifecycle.ts'
import { onStopSignal, outliveOutput } from './stopping.ts'

export interface RunOptions
  extends ConnectOptions,
    Pick<HelloOptions, 'takes' | 'gives' | 'attributes' | 'entrypoint'> {
  /** Runs before hello. It is the place to join groups and to start listening. */
  setup?(agent: Agent, signal: AbortSignal): unknown
  /** Is called again until it returns false, or the signal aborts. Without it, the agent runs until it is stopped. */
  loop?(agent: Agent, signal: AbortSignal): unknown
  /** How long `setup` or `loop` may go on after its signal has aborted. The default is 5,000. */
  graceMs?: number
}

/** Resolves once the agent has said goodbye. After an error, which it logs, the process exits with 1. */
export async function runUntilComplete(options: RunOptions): Promise<void> {
  const { setup, loop, takes, gives, attributes, entrypoint, graceMs = 5000, ...connecting } = options
  if (!setup && !loop) throw invalid('runUntilComplete needs a setup, a loop or both.')
  checkWholeNumber(graceMs, 'graceMs')
  const agent = await connect(connecting)
  const stopping = new AbortController()
  const { signal } = stopping
  const stopped = new Promise((resolve) => signal.addEventListener('abort', resolve))
  let hasFailed = false

  function fail(error: unknown): void {
    // A wait that was given the signal throws an AbortError when the agent stops. That is no failure.
    if (signal.aborted && error instanceof Error && error.name === 'AbortError') return
    console.error(error)
    if (!hasFailed) agent.log('error', describe(error)).catch(() => {})
    hasFailed = true
    stopping.abort()
  }

  async function live(): Promise<void> {
    await setup?.(agent, signal)
    if (signal.aborted) return
    await agent.hello({ takes, gives, attributes, entrypoint })
    if (!loop) await stopped
    // A loop that never waits for anything would keep halts and signals from being heard.
    while (!signal.aborted && (await loop!(agent, signal)) !== false) await nextTurn()
  }

  const release = watchProcess(stopping, fail)
  obeyHalts(agent, stopping).catch(fail)
  const over = new AbortController()
  const living = live()
    .catch((error: unknown) => over.signal.aborted || fail(error))
    .finally(() => stopping.abort())
  await stopped
  await Promise.all([agent.stopWorking(), Promise.race([living, pause(graceMs, over.signal)])])
  over.abort()
  await agent.close()
  release()
  if (!hasFailed) return
  process.exitCode = 1
  // What the program left open must not keep a failed agent alive, or its runner could not restart it.
  setTimeout(() => process.exit(1), 1000).unref()
}

/** The attributes that a runner started this process with, which must be JSON. Without any, `{}`. */
export function attributes<T = Record<string, unknown>>(): T {
  try {
    return JSON.parse(process.env.SLATEBOARD_ATTRIBUTES || '{}')
  } catch {
    throw invalid('SLATEBOARD_ATTRIBUTES is not JSON. Read it from process.env as text.')
  }
}

async function obeyHalts(agent: Agent, stopping: AbortController): Promise<void> {
  for await (const { kind } of agent.listenForHalt()) {
    if (kind === 'haltAndCatchFire') process.exit(1)
    stopping.abort()
  }
}

/** Stops at a signal and fails at an uncaught error. Returns a function that removes the listeners. */
function watchProcess(stopping: AbortController, fail: (error: unknown) => void): () => void {
  const release = onStopSignal(() => stopping.abort())
  outliveOutput()
  process.on('uncaughtException', fail)
  return () => {
    release()
    process.off('uncaughtException', fail)
  }
}

function describe(error: unknown): string {
  return ((error instanceof Error && error.stack) || messageOf(error)).slice(0, 8000).toWellFormed()
}
