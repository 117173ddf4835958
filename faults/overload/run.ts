// Takes a server with a heap of 512 MB and 1,024 descriptors through every load, and checks that it answers and recovers.

import { setMaxListeners } from 'node:events'
import { readFileSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { startDaemon } from '../../lab/daemon.ts'
import { sourcePath } from '../../lab/source.ts'
import { until } from '../../lab/until.ts'
import { call, type Ending } from './clients.ts'
import { type Load, loads, setUp } from './loads.ts'

export interface LoadResult {
  name: string
  alone: Ending
  /** How many of the clients at once met each ending. */
  together: Record<Ending, number>
  /** The most that the server's process has taken so far, its mapped log included. */
  peakMegabytes: number
  violations: string[]
}

const cli = sourcePath('dist/cli/main.js')
const isClear = (ending: Ending): boolean => /^([12]\d\d|413 limit_exceeded|429 overloaded)$/.test(ending)

/** `holdMs` is how long the clients that stall stay, once all have their answer's first line. */
export async function* runOverload(names: string[], holdMs: number): AsyncGenerator<LoadResult> {
  const folder = await mkdtemp(join(tmpdir(), 'slateboard-overload-'))
  const serve = [cli, 'serve', '--port', '0', '--host', '127.0.0.1', '--backend', `disk:${folder}`]
  const args = ['--nofile=1024', process.execPath, '--max-old-space-size=512', ...serve]
  const server = await startDaemon('prlimit', args, /listening on (\S+)/)
  const url = server.match[1]!
  try {
    for (const step of setUp) await call(url, step, 'fast', AbortSignal.timeout(60_000))
    for (const name of names) {
      const [alone = ''] = await apply(url, loads[name]!, 1, 0)
      const endings = await apply(url, loads[name]!, loads[name]!.clients, holdMs)
      const together: Record<Ending, number> = {}
      for (const ending of endings) together[ending] = (together[ending] ?? 0) + 1
      const violations = Object.keys(together)
        .filter((ending) => !isClear(ending))
        .map((ending) => `A client met: ${ending}.`)
      if (!isClear(alone) || alone.startsWith('429')) violations.push(`A client that was alone met: ${alone}.`)
      const hasRecovered = await until('the server to recover', () => isIdle(url), 20_000).catch(() => false)
      if (!hasRecovered) violations.push('The server did not recover.')
      const status = hasRecovered ? readFileSync(`/proc/${server.child.pid}/status`, 'latin1') : ''
      yield {
        name,
        alone,
        together,
        peakMegabytes: Math.round(Number(/VmHWM:\s*(\d+)/.exec(status)?.[1]) / 1000),
        violations,
      }
      if (!hasRecovered) return
    }
  } finally {
    await server.kill()
    await rm(folder, { recursive: true, force: true })
  }
}

async function apply(url: string, load: Load, clients: number, holdMs: number): Promise<Ending[]> {
  const over = new AbortController()
  const deadline = setTimeout(() => over.abort(), 120_000)
  setMaxListeners(0, over.signal)
  const endings = await Promise.all(Array.from({ length: clients }, () => load.run(url, over.signal)))
  await sleep(holdMs)
  over.abort()
  clearTimeout(deadline)
  await until('the server to let go', () => isIdle(url), 20_000).catch(() => {})
  return endings
}

/** Whether it is ready, and holds nothing for any client. */
async function isIdle(url: string): Promise<boolean> {
  const get = (path: string): Promise<string> =>
    fetch(url + path, { signal: AbortSignal.timeout(10_000) })
      .then((response) => response.text())
      .catch(() => '')
  return (await get('/readyz')).includes('"ready"') && /^slateboard_held_bytes 0$/m.test(await get('/metrics'))
}
