import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import type { Readable, Writable } from 'node:stream'
import type { AgentExit } from '../../proto/agents.ts'
import { pause } from '../connection/pause.ts'
import { isOutermost, membersOf } from './process-tree.ts'

export interface GroupOptions {
  cwd: string
  env: Record<string, string | undefined>
  /** Makes its stdin a pipe. */
  hasInput?: boolean
  graceMs: number
  /** Is removed if this process dies. */
  folder: string
}

/**
 * Runs the entrypoint ($1) beside a guard. The guard reads a pipe that only this process holds open, so it learns of
 * our death, even by SIGKILL, and then ends the group. While it lives, no other group can be given this one's id.
 */
const script = `(trap '' TERM; read _ <&3; kill -TERM 0; sleep "$2"; chmod -R u+rwx "$3"; rm -rf "$3"; kill -KILL 0) >/dev/null 2>&1 &
exec /bin/sh -c "$1" 3<&-`

/** A command and all that it starts. When the command ends, so does the rest. */
export class ProcessGroup {
  readonly id: number
  readonly stdin: Writable | null
  readonly stdout: Readable
  readonly stderr: Readable
  /** Resolves, to how the command ended, once the whole group has been killed. */
  readonly ended: Promise<Pick<AgentExit, 'code' | 'signal'>>
  readonly #graceMs: number
  readonly #killed = new AbortController()
  #isStopping = false

  private constructor(child: ChildProcess, graceMs: number) {
    this.id = child.pid!
    this.stdin = child.stdin
    this.stdout = child.stdout!
    this.stderr = child.stderr!
    this.#graceMs = graceMs
    this.ended = this.#watch(child)
  }

  static async start(command: string, options: GroupOptions): Promise<ProcessGroup> {
    const { cwd, env, graceMs, folder, hasInput } = options
    const args = ['-c', script, 'slateboard-guard', command, String(Math.ceil(graceMs / 1000)), folder]
    const child = spawn('/bin/sh', args, {
      cwd,
      env,
      detached: true,
      stdio: [hasInput ? 'pipe' : 'ignore', 'pipe', 'pipe', 'pipe'],
    })
    await once(child, 'spawn')
    return new ProcessGroup(child, graceMs)
  }

  /** SIGTERM now, and SIGKILL when the grace period is over. */
  stop(): void {
    if (this.#isStopping) return
    this.#isStopping = true
    this.#send('SIGTERM')
    void pause(this.#graceMs, this.#killed.signal).then(() => this.kill())
  }

  /**
   * The same, but SIGTERM goes only to the agent itself, whose jobs may be waiting for programs that it has started.
   * Those get it when the agent has ended, or shortly before the SIGKILL.
   */
  async stopAgent(): Promise<void> {
    const atFirst = this.#isStopping ? undefined : membersOf(this.id)
    if (!atFirst) return this.stop()
    this.#isStopping = true
    const { signal } = this.#killed
    const lastCallAt = performance.now() + this.#graceMs * 0.9
    const signalled = new Set<number>()
    void pause(this.#graceMs, signal).then(() => this.kill())
    for (let members = atFirst; !signal.aborted; members = membersOf(this.id) ?? new Map()) {
      for (const [id, { parent }] of members) {
        // A process that started after the stop may be a shell's clean-up, so it is left alone while its parent lives.
        const isDue = atFirst.has(id) ? isOutermost(id, members) : !members.has(parent)
        if (signalled.has(id) || !(isDue || performance.now() >= lastCallAt)) continue
        signalled.add(id)
        this.#send('SIGTERM', id)
      }
      await pause(100, signal)
    }
  }

  kill(): void {
    this.#send('SIGKILL')
    this.#killed.abort()
  }

  async #watch(child: ChildProcess): Promise<Pick<AgentExit, 'code' | 'signal'>> {
    const drained = Promise.all([this.stdout, this.stderr].map((stream) => once(stream, 'close').catch(() => {})))
    const killed = once(this.#killed.signal, 'abort')
    const [code, signal] = await once(child, 'exit')
    // A shell dies at SIGTERM while its child may still be finishing a job. That child holds the output open.
    this.stop()
    await Promise.race([drained, killed])
    this.kill()
    // A process that has left the group could hold it open for ever.
    const cutOff = setTimeout(() => child.stdio.map((stream) => stream?.destroy()), 1000)
    await drained
    clearTimeout(cutOff)
    child.stdio[3]!.destroy()
    return { code: code ?? undefined, signal: signal ?? undefined }
  }

  #send(signal: NodeJS.Signals, to = -this.id): void {
    if (this.#killed.signal.aborted) return
    try {
      process.kill(to, signal)
    } catch {
      // It has ended already.
    }
  }
}
