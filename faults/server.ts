import { execFileSync } from 'node:child_process'
import { freePort } from '../lab/ports.ts'
import type { ServerCalls } from './inside-server.ts'
import { Member, programAt, type RunOutput } from './member.ts'

const ownCli = programAt('../cli/main.js')

/** `slateboard serve` on a loopback port, which it keeps across restarts. */
export class Server extends Member<ServerCalls> {
  readonly port: number
  readonly url: string

  private constructor(output: RunOutput, name: string, port: number, flags: string[], cli: string) {
    const node = ['--expose-gc', '--import', new URL('inside-server.js', import.meta.url).href]
    const command = [cli, 'serve', '--host', '127.0.0.1', '--port', String(port)]
    super(output, name, [...node, ...command, ...flags], /listening on/)
    this.port = port
    this.url = `http://127.0.0.1:${port}`
  }

  static async start(
    output: RunOutput,
    name: string,
    flags: string[],
    env: NodeJS.ProcessEnv = {},
    cli = ownCli,
  ): Promise<Server> {
    const server = new Server(output, name, await freePort(), flags, cli)
    Object.assign(server.env, env)
    await server.start()
    return server
  }

  /** From its next start on, it is this version, whichever it began as. */
  upgrade(): void {
    this.args[this.args.indexOf('serve') - 1] = ownCli
  }

  /** It stays so, through restarts too, until it is set again. */
  async setClock(aheadMs: number): Promise<void> {
    this.env.CLOCK_AHEAD_MS = String(aheadMs)
    await this.call('setClock', aheadMs)
  }

  /** A write that would go past this size in any file is cut short or fails, as on a full disk. */
  limitFiles(bytes: number | 'unlimited'): void {
    execFileSync('prlimit', ['--pid', String(this.child.pid), `--fsize=${bytes}:`])
  }

  async isReady(): Promise<boolean> {
    const answer = await fetch(`${this.url}/readyz`, { signal: AbortSignal.timeout(5000) }).catch(() => undefined)
    await answer?.body?.cancel()
    return answer?.ok ?? false
  }
}
