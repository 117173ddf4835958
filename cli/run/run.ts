// A run from beginning to end: a board, runners, the plan's agents, the work, and then all of that in reverse.
import { once } from 'node:events'
import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { type ConnectOptions, connect, startRunner } from '../../agent-sdk/index.ts'
import { formatCount } from '../../display/amounts.ts'
import { chooseRunner } from '../../proto/agents.ts'
import { invalid, messageOf } from '../../proto/errors.ts'
import type { Server } from '../../server/index.ts'
import { readPem } from '../pem.ts'
import { withProgress } from '../print/progress.ts'
import { note } from '../print/terminal.ts'
import { exitCodeOf, nextStopSignal } from '../signals.ts'
import { runBatch } from './batch.ts'
import { BoardRun } from './board-run.ts'
import { Crew } from './crew.ts'
import type { RunFlags } from './flags.ts'
import { type Plan, planOf } from './plan.ts'
import { PlanFile } from './plan-file.ts'
import { assignRunners, checkInputs, postContexts, usableRunners } from './prepare.ts'

export async function runPlan(path: string, inputs: string[], flags: RunFlags): Promise<void> {
  const plan = planOf(await PlanFile.read(path))
  await checkInputs(inputs)
  const given = flags.url ?? process.env.SLATEBOARD_URL
  if (given && (flags.keep || flags.backend || flags.port)) {
    throw invalid(
      "--keep, --backend and --port are for the run's own board, and --url or SLATEBOARD_URL names another.",
    )
  }

  const ca = flags.ca && (await readPem(flags.ca, '--ca'))
  const run = new AbortController()
  let interruption: NodeJS.Signals | undefined
  const interrupted = nextStopSignal().then((signal) => {
    interruption = signal
    run.abort()
  })
  const own = given ? undefined : await startBoard(flags)
  try {
    const name = process.env.SLATEBOARD_NAME ?? 'run'
    const connecting = { url: given ?? own!.url, name, token: flags.token, ca, connectMs: flags.connectTimeout }
    await runOn(connecting, {
      plan,
      inputs,
      flags,
      run,
      isShared: !own,
      isInterrupted: () => interruption !== undefined,
    }).catch((error: unknown) => {
      process.exitCode = interruption ? exitCodeOf(interruption) : 1
      if (interruption) return
      if (!flags.keep) throw error
      note(messageOf(error))
    })
    if (flags.keep && !interruption) {
      note(`The board stays up at ${own!.url} until Ctrl-C.`)
      await interrupted
    }
  } finally {
    await own?.close()
  }
}

interface Occasion {
  plan: Plan
  inputs: string[]
  flags: RunFlags
  /** Aborts when the run cannot succeed any more. */
  run: AbortController
  isShared: boolean
  isInterrupted(): boolean
}

async function runOn(board: ConnectOptions, occasion: Occasion): Promise<void> {
  occasion.run.signal.throwIfAborted()
  const boardRun = await BoardRun.begin(board, occasion.plan)
  try {
    await work(board, boardRun, occasion)
  } finally {
    await boardRun.end()
  }
}

async function work(board: ConnectOptions, boardRun: BoardRun, occasion: Occasion): Promise<void> {
  const { plan, inputs, flags, run } = occasion
  const { signal } = run
  const { agentToken, passEnv, workDir, grace: graceMs } = flags
  const aborted = once(signal, 'abort').then(() => signal.throwIfAborted() as never)
  aborted.catch(() => {})
  signal.throwIfAborted()
  // Writes land in order, so the order to stop must not queue behind a long upload.
  const [foreman, feeder] = await Promise.all([connect(boardRun.connecting), connect(boardRun.connecting)])
  boardRun.keepAlive(foreman)

  const hasRunners = chooseRunner(await usableRunners(foreman, plan), '', []) !== undefined
  const runner = { ...board, name: `run-${hostname()}-${process.pid}`, agentToken, passEnv, workDir, graceMs }
  const ownRunner = hasRunners ? undefined : await startRunner(runner)
  ownRunner?.finished.catch((error: unknown) => run.abort(error))
  const crew = new Crew(foreman, run, { id: boardRun.id, isolate: plan.isolate })
  try {
    const agents = assignRunners(plan, await usableRunners(foreman, plan))
    await crew.start(agents, await Promise.race([postContexts(feeder, plan), aborted]))
    await untilReady(crew, flags.readyTimeout, signal)
    note(`${formatCount(agents.length, 'agent')} ready in ${process.uptime().toFixed(1)} s.`)
    await Promise.race([boardRun.warnOfRivals(), aborted])
    await Promise.race([runBatch(feeder, plan, inputs, crew, flags, signal), aborted])
  } finally {
    if (occasion.isInterrupted()) await boardRun.interrupt(occasion.isShared)
    // This takes its unfinished jobs from their handlers, which the agents would otherwise wait for.
    if (plan.isolate) await boardRun.end()
    await withProgress(
      () => 'Stopping the agents',
      () => crew.stop(graceMs + 20_000),
    )
    await ownRunner?.stop()
  }
}

/** An input that is posted before a group exists could settle without that group's work. */
function untilReady(crew: Crew, timeoutMs: number, signal: AbortSignal): Promise<void> {
  const giveUpAt = performance.now() + timeoutMs
  return withProgress(
    () => `Waiting for ${crew.awaited.join(', ')} to say hello`,
    async () => {
      while (crew.awaited.length > 0) {
        signal.throwIfAborted()
        if (performance.now() > giveUpAt) {
          throw new Error(
            `No hello within ${timeoutMs / 1000} s from ${crew.awaited.join(', ')}. An agent must call hello(), as runUntilComplete does. --ready-timeout allows longer.`,
          )
        }
        await sleep(20)
      }
    },
  )
}

async function startBoard({ backend = 'memory', port = 0 }: RunFlags): Promise<Server> {
  const [{ pino }, { withAutorun }, { serveStorage }] = await Promise.all([
    import('pino'),
    import('../../server/index.ts'),
    import('../serve/storage-server.ts'),
  ])
  const server = await serveStorage(backend, { port, logger: pino({ level: 'warn' }, process.stderr) }, withAutorun)
  note(`The board is at ${server.url}`)
  return server
}
