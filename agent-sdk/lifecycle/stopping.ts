// The ways in which a long-running process is asked to stop, for runUntilComplete and for every command.

import { constants } from 'node:os'
import { basename } from 'node:path'
import { isatty } from 'node:tty'

const stopSignals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const
/** npm passes on a signal that the terminal has sent to its child too, so one Ctrl-C can arrive twice. */
const echoMs = 500
const watchParentMs = 250

/** How many of the callers of `onStopSignal` have had one, and are still stopping. */
let stopsUnderWay = 0

/**
 * Calls `stop` once: at SIGINT, SIGTERM or SIGHUP, or when the npm that ran this process has gone. A later SIGINT or
 * SIGTERM ends the process at once. Call the result to let go. With `reload`, a SIGHUP calls that instead, unless it
 * comes of a terminal that was closed.
 */
export function onStopSignal(stop: (signal: NodeJS.Signals) => void, reload?: () => void): () => void {
  let state: 'running' | 'stopping' | 'impatient' = 'running'

  function hear(signal: NodeJS.Signals): void {
    if (state === 'impatient' && signal !== 'SIGHUP') process.exit(exitCodeOf(signal))
    if (state !== 'running') return
    state = 'stopping'
    stopsUnderWay++
    const takeNextAsSecond = (): void => {
      state = 'impatient'
    }
    // After a long computation timers run before signals are read, and the echo would count as a second signal.
    setTimeout(() => setImmediate(takeNextAsSecond), echoMs).unref()
    stop(signal)
  }

  const terminals = [0, 1, 2].filter(isatty)
  function sort(signal: NodeJS.Signals): void {
    if (signal !== 'SIGHUP' || !reload || !terminals.every(isatty)) hear(signal)
    else if (state === 'running') reload()
  }

  for (const signal of stopSignals) process.on(signal, sort)
  const parent = process.ppid
  const watch = isNpmsCommand()
    ? setInterval(() => process.ppid !== parent && hear('SIGHUP'), watchParentMs).unref()
    : undefined
  return () => {
    for (const signal of stopSignals) process.off(signal, sort)
    clearInterval(watch)
    if (state !== 'running') stopsUnderWay--
  }
}

/** A signal often goes to a whole process group, and so ends the programs that handlers have started. */
export function isStoppingBySignal(): boolean {
  return stopsUnderWay > 0
}

/** The process carries on when whoever read its output has gone. An error there would be reported there, for ever. */
export function outliveOutput(streams: NodeJS.WriteStream[] = [process.stdout, process.stderr]): void {
  for (const stream of streams) if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore)
}

export function exitCodeOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal]
}

function ignore(): void {}

/**
 * npm sends SIGTERM to the shell that runs its script, which dies without passing it on. A script that starts this
 * process in the background, or through another program, may mean it to outlive its parent.
 */
function isNpmsCommand(): boolean {
  const script = process.env.npm_lifecycle_script ?? ''
  const program = basename(process.argv[1] ?? '')
  return (
    !/(?<![&>])&(?!&)/.test(script) && script.split(/[\s"']+/).some((word) => program && basename(word) === program)
  )
}
