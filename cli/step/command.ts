// Runs one job's command, in a process group of its own.
import { open } from 'node:fs/promises'
import { ProcessGroup } from '../../agent-sdk/runner/process-group.ts'

export interface Invocation {
  command: string
  cwd: string
  env: Record<string, string | undefined>
  /** Files. Without one for the output, that goes where this process's own does. */
  stdin?: string
  stdout?: string
  /** Is removed if this process dies. */
  folder: string
  signal: AbortSignal
}

/** How long a command whose job is lost has from SIGTERM to SIGKILL. */
const graceMs = 2000
const keptChars = 1500

class CommandError extends Error {
  override readonly name = 'Error'
  readonly code = 'command_failed'
  /** It would be this worker's, and say nothing of the command. */
  override readonly stack = undefined
}

/** Rejects unless it exits with 0. Nothing that it has started outlives the call. */
export async function runCommand({ command, signal, ...invocation }: Invocation): Promise<void> {
  const stdin = invocation.stdin === undefined ? undefined : await open(invocation.stdin)
  const stdout = invocation.stdout === undefined ? undefined : await open(invocation.stdout, 'a')
  try {
    signal.throwIfAborted()
    const group = await ProcessGroup.start(command, {
      ...invocation,
      graceMs,
      stdin: stdin?.fd,
      stdout: stdout?.fd ?? process.stdout.fd,
    })
    const stop = (): void => group.stop()
    signal.addEventListener('abort', stop)
    if (signal.aborted) stop()
    let end = ''
    group.stderr.setEncoding('utf8').on('data', (text: string) => {
      end = (end + text).slice(-2 * keptChars)
      process.stderr.write(text)
    })
    const { code, signal: killer } = await group.ended
    signal.removeEventListener('abort', stop)
    signal.throwIfAborted()
    if (code === 0) return
    const token = invocation.env.SLATEBOARD_TOKEN
    const said = (token ? end.replaceAll(token, '[token]') : end).trim().slice(-keptChars).toWellFormed()
    throw new CommandError(
      `The command ${killer ? `was killed by ${killer}` : `exited with code ${code}`}${said ? `: ${said}` : '.'}`,
    )
  } finally {
    await Promise.all([stdin?.close(), stdout?.close()])
  }
}
