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
import type { Execution } from './execution.ts'
import type { RunFlags } from './flags.ts'
import { eachOnce, findInputs } from './inputs.ts'
import { OutFolder } from './out-folder.ts'
import { planOf } from './plan.ts'
import { PlanFile } from './plan-file.ts'
import { RunAgents } from './run-agents.ts'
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
      isBoardTemporary: own !== undefined && backend === 'memory' && !flags.keep,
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

async function runOn(board: ConnectOptions, execution: Execution): Promise<void> {
  execution.run.signal.throwIfAborted()
  const boardRun = await BoardRun.begin(board, execution.plan, execution.flags.fresh)
  try {
    await work(board, boardRun, execution)
  } finally {
    await boardRun.end()
  }
}

async function work(board: ConnectOptions, boardRun: BoardRun, execution: Execution): Promise<void> {
  const { plan, contexts, flags, run } = execution
  const { signal } = run
  const { agentToken, passEnv, workDir, grace: graceMs } = flags
  const aborted = once(signal, 'abort').then(() => signal.throwIfAborted() as never)
  aborted.catch(() => {})
  signal.throwIfAborted()
  // One agent's writes land in order. With a single agent, a stopAgent would queue behind a long upload.
  const [controller, uploader] = await Promise.all([connect(boardRun.connecting), connect(boardRun.connecting)])
  boardRun.keepAlive(controller)

  // A kept board still shows the runner of a killed run as ready, so such a plan always starts its own.
  const needsOwn = plan.steps.length > 0 && !execution.isShared
  const hasRunners = !needsOwn && chooseRunner(await usableRunners(controller, plan), '', []) !== undefined
  const runner = { ...board, name: `run-${hostname()}-${process.pid}`, agentToken, passEnv, workDir, graceMs }
  const ownRunner = hasRunners ? undefined : await startRunner(runner)
  if (ownRunner && execution.isShared && !agentToken && (flags.token ?? process.env.SLATEBOARD_TOKEN)) {
    note('The agents get your token, which may start programs on every runner. Give them their own with --agent-token.')
  }
  ownRunner?.finished.catch((error: unknown) => run.abort(error))
  const runAgents = new RunAgents(controller, run, { id: boardRun.id, isolate: plan.isolate })
  try {
    const agents = assignRunners(plan, await usableRunners(controller, plan), needsOwn ? runner.name : '')
    for (const { name, definition } of plan.steps) await controller.groups.declare(name, definition)
    await runAgents.start(agents, await Promise.race([postContexts(uploader, contexts), aborted]))
    // The groups of steps are there before their workers, so the inputs need not wait for those.
    const early = agents.every(({ entry }) => entry[0] === 'steps') ? postInputs(uploader, execution) : undefined
    early?.catch((error: unknown) => run.abort(error))
    await untilReady(runAgents, flags.readyTimeout, signal)
    note(`${formatCount(agents.length, 'agent')} ready in ${process.uptime().toFixed(1)} s.`)
    await Promise.race([boardRun.warnOfOverlappingRuns(), aborted])
    const batch = await Promise.race([early ?? postInputs(uploader, execution), aborted])
    await Promise.race([finishBatch(uploader, batch, runAgents, execution), aborted])
  } finally {
    if (execution.isInterrupted()) await boardRun.interrupt(execution.isShared)
    // A stopping agent waits for its handlers. Ending the run first cancels their jobs, so that they return.
    if (plan.isolate) await boardRun.end()
    await withProgress(
      () => 'Stopping the agents',
      () => runAgents.stop(graceMs + 20_000),
    )
    await ownRunner?.stop()
  }
}

/** An input that is posted before a group exists could settle without that group's work. */
function untilReady(runAgents: RunAgents, timeoutMs: number, signal: AbortSignal): Promise<void> {
  const giveUpAt = performance.now() + timeoutMs
  return withProgress(
    () => `Waiting for ${runAgents.awaited.join(', ')} to say hello`,
    async () => {
      while (runAgents.awaited.length > 0) {
        signal.throwIfAborted()
        if (performance.now() > giveUpAt) {
          throw new Error(
            `No hello within ${timeoutMs / 1000} s from ${runAgents.awaited.join(', ')}. An agent must call hello(), as runUntilComplete does. --ready-timeout allows longer.`,
          )
        }
        await sleep(20)
      }
    },
  )
}
