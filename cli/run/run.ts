// A run from beginning to end: a board, runners, the plan's agents, the work, and then all of that in reverse.
import { once } from 'node:events'
import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { type ConnectOptions, connect, startRunner } from '../../agent-sdk/index.ts'
import { exitCodeOf } from '../../agent-sdk/lifecycle/stopping.ts'
import { formatCount, formatSize } from '../../display/amounts.ts'
import { chooseRunner } from '../../proto/agents.ts'
import { invalid, messageOf } from '../../proto/errors.ts'
import { KeptBoard } from '../kept-board.ts'
import { readPem } from '../pem.ts'
import { withProgress } from '../print/progress.ts'
import { note } from '../print/terminal.ts'
import { startOwnBoard } from '../serve/own-board.ts'
import { nextStopSignal } from '../signals.ts'
import { finishBatch, postInputs } from './batch.ts'
import { BoardRun } from './board-run.ts'
import { fits } from './connections.ts'
import { listContexts, postContexts } from './contexts.ts'
import { Crew } from './crew.ts'
import type { RunFlags } from './flags.ts'
import { eachOnce, findInputs } from './inputs.ts'
import type { Occasion } from './occasion.ts'
import { OutFolder } from './out-folder.ts'
import { planOf } from './plan.ts'
import { PlanFile } from './plan-file.ts'
import { assignRunners, usableRunners } from './runners.ts'

export async function runPlan(path: string, paths: string[], flags: RunFlags): Promise<void> {
  const plan = planOf(await PlanFile.read(path), flags.set)
  const found = await findInputs(paths, flags.inputsFrom, flags.out)
  const inputs = plan.steps.length > 0 ? eachOnce(found) : found
  const given = flags.url ?? process.env.SLATEBOARD_URL
  if (given && (flags.keep || flags.backend || flags.port)) {
    throw invalid(
      "--keep, --backend and --port are for the run's own board, and --url or SLATEBOARD_URL names another.",
    )
  }
  if (flags.out !== undefined && plan.outputs.length === 0)
    throw plan.file.error(['outputs'], 'is missing, so --out has nothing to write.')
  const needsInputs = plan.steps.some(({ needs }) => needs.some(({ filter }) => fits(filter, plan.inputs.tags)))
  if (flags.out !== undefined && needsInputs && inputs.length === 0) {
    throw invalid(
      'No inputs are given, so this run would only empty --out. Name files, folders or globs after the plan.',
    )
  }
  const contexts = await listContexts(plan, inputs, flags.out)
  const ca = flags.ca && (await readPem(flags.ca, '--ca'))
  const out = flags.out === undefined ? undefined : await OutFolder.open(flags.out)

  const run = new AbortController()
  let interruption: NodeJS.Signals | undefined
  const interrupted = nextStopSignal().then((signal) => {
    interruption = signal
    run.abort()
  })
  const kept = plan.steps.length > 0 && !given && !flags.backend ? new KeptBoard(plan.folder) : undefined
  kept?.enter()
  if (flags.fresh) kept?.markFreshRun('begun')
  else if (kept?.hasUnfinishedFreshRun) {
    note(
      'Warning: the last run with --fresh did not succeed, so some results may be reused from before it. Give --fresh again.',
    )
  }
  const backend = kept?.backend ?? flags.backend ?? 'memory'
  const own = given ? undefined : await startOwnBoard(backend, flags.port)
  if (own) note(`The board is at ${own.url}`)
  try {
    const name = process.env.SLATEBOARD_NAME ?? 'run'
    const transport = own && ('ws' as const)
    const connecting = {
      url: given ?? own!.url,
      transport,
      name,
      token: flags.token,
      ca,
      connectMs: flags.connectTimeout,
    }
    if (kept) await kept.cancelKilledRuns(await connect(connecting))
    await runOn(connecting, {
      ...{ plan, inputs, contexts, out, flags, run },
      isShared: !own,
      isBoardLost: own !== undefined && backend === 'memory' && !flags.keep,
      isInterrupted: () => interruption !== undefined,
    }).catch((error: unknown) => {
      process.exitCode = interruption ? exitCodeOf(interruption) : 1
      if (interruption) return
      if (!flags.keep) throw error
      note(messageOf(error))
    })
    if (flags.fresh && !process.exitCode) kept?.markFreshRun('finished')
    if (flags.keep && !interruption) {
      note(`The board stays up at ${own!.url} until Ctrl-C.`)
      await interrupted
    }
  } finally {
    await own?.close()
    if (kept)
      note(
        `The board is kept in ${kept.shown}, and takes ${formatSize(kept.size())}. "slateboard clean" frees all but this run.`,
      )
  }
}

async function runOn(board: ConnectOptions, occasion: Occasion): Promise<void> {
  occasion.run.signal.throwIfAborted()
  const boardRun = await BoardRun.begin(board, occasion.plan, occasion.flags.fresh)
  try {
    await work(board, boardRun, occasion)
  } finally {
    await boardRun.end()
  }
}

async function work(board: ConnectOptions, boardRun: BoardRun, occasion: Occasion): Promise<void> {
  const { plan, contexts, flags, run } = occasion
  const { signal } = run
  const { agentToken, passEnv, workDir, grace: graceMs } = flags
  const aborted = once(signal, 'abort').then(() => signal.throwIfAborted() as never)
  aborted.catch(() => {})
  signal.throwIfAborted()
  // Writes land in order, so the order to stop must not queue behind a long upload.
  const [foreman, feeder] = await Promise.all([connect(boardRun.connecting), connect(boardRun.connecting)])
  boardRun.keepAlive(foreman)

  // On a board that outlives its runs, the runners of those that were killed still look ready.
  const needsOwn = plan.steps.length > 0 && !occasion.isShared
  const hasRunners = !needsOwn && chooseRunner(await usableRunners(foreman, plan), '', []) !== undefined
  const runner = { ...board, name: `run-${hostname()}-${process.pid}`, agentToken, passEnv, workDir, graceMs }
  const ownRunner = hasRunners ? undefined : await startRunner(runner)
  if (ownRunner && occasion.isShared && !agentToken && (flags.token ?? process.env.SLATEBOARD_TOKEN)) {
    note('The agents get your token, which may start programs on every runner. Give them their own with --agent-token.')
  }
  ownRunner?.finished.catch((error: unknown) => run.abort(error))
  const crew = new Crew(foreman, run, { id: boardRun.id, isolate: plan.isolate })
  try {
    const agents = assignRunners(plan, await usableRunners(foreman, plan), needsOwn ? runner.name : '')
    for (const { name, definition } of plan.steps) await foreman.groups.declare(name, definition)
    await crew.start(agents, await Promise.race([postContexts(feeder, contexts), aborted]))
    // The groups of steps are there before their workers, so the inputs need not wait for those.
    const early = agents.every(({ entry }) => entry[0] === 'steps') ? postInputs(feeder, occasion) : undefined
    early?.catch((error: unknown) => run.abort(error))
    await untilReady(crew, flags.readyTimeout, signal)
    note(`${formatCount(agents.length, 'agent')} ready in ${process.uptime().toFixed(1)} s.`)
    await Promise.race([boardRun.warnOfRivals(), aborted])
    const batch = await Promise.race([early ?? postInputs(feeder, occasion), aborted])
    await Promise.race([finishBatch(feeder, batch, crew, occasion), aborted])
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
