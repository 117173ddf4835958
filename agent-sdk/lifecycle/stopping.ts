// The ways in which a long-running process is asked to stop, for runUntilComplete and for every command.

import { constants } from 'node:os'
import { basename } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { isatty } from 'node:tty'

const stopSignals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
/** npm passes on a signal that the terminal has sent to its child too, so one Ctrl-C can arrive twice. */
const echoMs = 500
/** A process may hear that a signal has ended its child before it hears the signal itself. */
const signalLagMs = 500
const watchParentMs = 250

/** How many of the callers of `onStopSignal` have had one, and are still stopping. */
let stopsUnderWay = 0

/**
 * Calls `stop` once: at SIGINT, SIGTERM or SIGHUP, or when the npm that ran this process has gone. A later SIGINT or
 * SIGTERM ends the process at once. With `reload`, a SIGHUP calls that instead, unless it comes of a terminal that was
 * closed. Returns a function that removes the listeners.
 */
export function onStopSignal(stop: (signal: NodeJS.Signals) => void, reload?: () => void): () => void {
  let state: 'running' | 'stopping' | 'exitAtNext' = 'running'

  function requestStop(signal: NodeJS.Signals): void {
    if (state === 'exitAtNext' && signal !== 'SIGHUP') process.exit(exitCodeOf(signal))
    if (state !== 'running') return
    state = 'stopping'
    stopsUnderWay++
    const takeNextAsSecond = (): void => {
      state = 'exitAtNext'
    }
    // After a long computation timers run before signals are read, and the echo would count as a second signal.
    setTimeout(() => setImmediate(takeNextAsSecond), echoMs).unref()
    stop(signal)
  }

  const terminals = [0, 1, 2].filter(isatty)
  function onSignal(signal: NodeJS.Signals): void {
    if (signal !== 'SIGHUP' || !reload || !terminals.every(isatty)) requestStop(signal)
    else if (state === 'running') reload()
  }

  for (const signal of stopSignals) process.on(signal, onSignal)
  const parent = process.ppid
  const watch = isNpmsCommand()
    ? setInterval(() => process.ppid !== parent && requestStop('SIGHUP'), watchParentMs).unref()
    : undefined
  return () => {
    for (const signal of stopSignals) process.off(signal, onSignal)
    clearInterval(watch)
    if (state !== 'running') stopsUnderWay--
  }
}

/**
 * A signal often goes to a whole process group, and so ends the programs that handlers have started. If this gives
 * true, the handler's error may be the signal's doing, and should not cost the job an attempt.
 */
export async function mayComeOfStopSignal(error: unknown): Promise<boolean> {
  const endedBy = (error as { signal?: unknown } | null | undefined)?.signal
  if (stopsUnderWay === 0 && stopSignals.some((signal) => signal === endedBy)) await sleep(signalLagMs)
  return stopsUnderWay > 0
}

/**
 * Ignores errors on the output streams, so the process carries on when their reader has gone. Otherwise the error
 * would be printed to the same broken stream, and cause another.
 */
export function outliveOutput(streams: NodeJS.WriteStream[] = [process.stdout, process.stderr]): void {
  for (const stream of streams) if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore)
}

export function exitCodeOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal]
}

function ignore(): void {}

/**
 * Whether an npm script runs this program directly, in the foreground. npm sends SIGTERM to the script's shell, which
 * dies without passing it on, so such a process must stop when its parent has gone. One that a script starts in the
 * background, or through another program, may be meant to outlive its parent.
 */
function isNpmsCommand(): boolean {
  const script = process.env.npm_lifecycle_script ?? ''
  const program = basename(process.argv[1] ?? '')
  return (
    !/(?<![&>])&(?!&)/.test(script) && script.split(/[\s"']+/).some((word) => program && basename(word) === program)
  )
}
