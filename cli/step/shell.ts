// Runs jobs' commands. To start a process from Node costs several times what a quick command does, so a shell that is
// a process group of its own runs one command after another, each in a subshell.
import { ProcessGroup } from '../../agent-sdk/runner/process-group.ts'
import { shellWord } from '../../files/shell.ts'
import type { AgentExit } from '../../proto/agents.ts'

export interface Invocation {
  command: string
  cwd: string
  /** Beside this process's own. */
  env: Record<string, string>
  /** Files. Without one for the output, that goes with the errors. */
  stdin?: string
  stdout?: string
  signal: AbortSignal
}

/** How long a command whose job is lost has from SIGTERM to SIGKILL. */
const graceMs = 2000
/**
 * A process that a command leaves behind gets SIGTERM at once, but SIGKILL only when its shell ends. So a shell takes
 * no job past this age.
 */
const shellAgeMs = 1000
const keptChars = 1500

export const commandFailed = 'command_failed'

/** The shells of one worker. `folder` is removed if this process dies. */
export class Shells {
  readonly #folder: string
  readonly #idle = new Set<Shell>()

  constructor(folder: string) {
    this.#folder = folder
  }

  /** Rejects unless the command exits with 0. */
  async run(invocation: Invocation): Promise<void> {
    const [idle] = this.#idle
    if (idle) this.#idle.delete(idle)
    const shell = idle ?? (await this.#start())
    const { code, signal } = await shell.run(invocation)
    if (code === 0 && shell.isUsable) return void this.#idle.add(shell)
    const said = await shell.end()
    invocation.signal.throwIfAborted()
    if (code === 0) return
    const how = signal ? `was killed by ${signal}` : `exited with code ${code}`
    // The stack would be this worker's, and say nothing of the command.
    throw Object.assign(new Error(`The command ${how}${said ? `: ${said}` : '.'}`), {
      code: commandFailed,
      stack: undefined,
    })
  }

  async close(): Promise<void> {
    await Promise.all([...this.#idle].map((shell) => shell.end()))
  }

  async #start(): Promise<Shell> {
    const options = { cwd: this.#folder, folder: this.#folder, env: process.env, graceMs, hasInput: true }
    const shell: Shell = new Shell(await ProcessGroup.start('exec /bin/sh', options), () => {
      if (this.#idle.delete(shell)) void shell.end()
    })
    return shell
  }
}

type Exit = Pick<AgentExit, 'code' | 'signal'>

class Shell {
  isUsable = true
  readonly #group: ProcessGroup
  #said = ''
  #onExit: ((exit: Exit) => void) | undefined

  constructor(group: ProcessGroup, onRetired: () => void) {
    this.#group = group
    const retire = (): void => {
      this.isUsable = false
      onRetired()
    }
    setTimeout(retire, shellAgeMs).unref()
    void group.ended.then((exit) => {
      retire()
      this.#onExit?.(exit)
    })
    group.stdin!.on('error', () => {})
    group.stdout.setEncoding('utf8').on('data', (code: string) => this.#onExit?.({ code: Number(code) }))
    group.stderr.setEncoding('utf8').on('data', (text: string) => {
      this.#said = (this.#said + text).slice(-2 * keptChars)
      process.stderr.write(text)
    })
  }

  /** Every path and value is one quoted word, so the shell takes none of them for code. */
  async run({ command, cwd, env, stdin = '/dev/null', stdout, signal }: Invocation): Promise<Exit> {
    if (signal.aborted) return {}
    const variables = Object.entries(env).map(([name, value]) => `${name}=${shellWord(value)}`)
    const job = `(cd ${shellWord(cwd)} && export ${variables.join(' ')} && eval ${shellWord(command)})`
    const streams = `<${shellWord(stdin)} ${stdout === undefined ? '>&2' : `>>${shellWord(stdout)}`}`
    const stop = (): void => {
      this.isUsable = false
      this.#group.stop()
    }
    this.#said = ''
    signal.addEventListener('abort', stop)
    return new Promise<Exit>((resolve) => {
      this.#onExit = resolve
      // After the command, the shell sends SIGTERM to the rest of its group, and prints the exit code on its own
      // stdout.
      this.#group.stdin!.write(
        `${job} ${streams}; set -- $?; trap '' TERM; kill -TERM 0; trap - TERM; echo $1; shift\n`,
      )
    }).finally(() => signal.removeEventListener('abort', stop))
  }

  /** Kills the whole group, and resolves to the end of what the last command has said. */
  async end(): Promise<string> {
    this.#group.kill()
    await this.#group.ended
    const token = process.env.SLATEBOARD_TOKEN
    return (token ? this.#said.replaceAll(token, '[token]') : this.#said).trim().slice(-keptChars).toWellFormed()
  }
}
