import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { type Daemon, startDaemon } from '../lab/daemon.ts'
import { type Functions, type Remote, remoteOf } from './remote.ts'

/** Where a run's processes leave their output, and who hears of one that ends by itself. */
export interface RunOutput {
  folder: string
  incidents: string[]
}

export const programAt = (path: string): string => fileURLToPath(new URL(path, import.meta.url))

/** A process, by default of Node, that can be killed and started again. */
export class Member<Calls extends Functions = Functions> {
  readonly name: string
  readonly env: NodeJS.ProcessEnv = {}
  program = process.execPath
  readonly #output: RunOutput
  protected readonly args: string[]
  readonly #ready: RegExp
  #daemon: Daemon | undefined
  #remote: Remote<Calls> | undefined

  constructor(output: RunOutput, name: string, args: string[], ready = /^ready$/m) {
    this.name = name
    this.#output = output
    this.args = args
    this.#ready = ready
  }

  get child(): Daemon['child'] {
    return this.#daemon!.child
  }

  readonly call: Remote<Calls> = (name, ...args) => this.#remote!(name, ...args)

  async start(): Promise<void> {
    const file = join(this.#output.folder, `${this.name}.log`)
    const onOutput = (text: string): void => appendFileSync(file, text)
    const daemon = await startDaemon(this.program, this.args, this.#ready, { env: this.env, ipc: true, onOutput })
    this.#daemon = daemon
    this.#remote = remoteOf(daemon.child)
    daemon.child.on('exit', (code, signal) => {
      if (this.#daemon === daemon) this.#output.incidents.push(`${this.name} ended by itself (${signal ?? code}).`)
    })
  }

  async kill(): Promise<void> {
    const daemon = this.#daemon
    this.#daemon = undefined
    await daemon?.kill()
  }
}
