// Each shape in bench/scaling is built once on disk, at its size and at a tenth of it. Every round starts a server on a
// copy, and times one kind of operation over the socket while a bystander writes. The bystander's first ten writes
// are not counted. Once, on another copy at full size, the server rests for
// two seconds with the shape's clients connected, and its time on a core is then counted over 12 seconds.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import type { Lab } from '../lab.ts'
import { jobShapes } from '../scaling/jobs.ts'
import { lineageShapes } from '../scaling/lineage.ts'
import type { Scene, Shape } from '../scaling/shape.ts'
import { stateShapes } from '../scaling/state.ts'
import type { Contender, Figures, Scenario } from '../scenario.ts'
import { connectAgent, overSocket, startSlateboard } from '../systems/slateboard.ts'
import { elapsedMs } from '../timing.ts'
import { cpuMs } from '../usage.ts'

type Setting = Omit<Scene, 'agent'>

const shapes: Record<string, Shape> = { ...lineageShapes, ...jobShapes, ...stateShapes }
const idle = 'idle, % of a core'
const wait = "another client's write, p99, ms"
const costOf = ({ operation }: Shape): string => `${operation}, µs`

export const scaling: Record<string, Scenario> = Object.fromEntries(
  Object.entries(shapes).map(([name, shape]): [string, Scenario] => [
    name,
    {
      title: `${shape.title}: ${shape.size.toLocaleString('en-US')}`,
      contenders: { tenth: atSize(name, shape.size / 10, false), full: atSize(name, shape.size, true) },
      targets: [
        { figure: costOf(shape), of: 'full', over: 'tenth', atMost: 2 },
        { figure: wait, of: 'full', under: 50 },
        { figure: idle, of: 'full', under: 2 },
      ],
    },
  ]),
)

function atSize(name: string, fullSize: number, measuresIdle: boolean): Contender {
  return async (lasting) => {
    const [size, built] = [lasting.scaled(fullSize), lasting.folder()]
    const index = await lasting.inClient(import.meta.url, build, name, built, size)

    async function onCopy(lab: Lab, call: (name: string, setting: Setting) => Promise<Figures>): Promise<Figures> {
      const folder = lab.folder()
      cpSync(built, folder, { recursive: true })
      // Otherwise the server's first sync would have to write the whole copy.
      execFileSync('sync', [join(folder, 'log.mdb')])
      const server = await startSlateboard(lab, `disk:${folder}`, shapes[name]!.flags)
      return lab
        .inClient(import.meta.url, call, name, { server, folder, size, index })
        .finally(() => server.stop('SIGKILL'))
    }

    let idleFigures = measuresIdle ? await onCopy(lasting, measureIdle) : {}
    return async (lab) => {
      const figures = await onCopy(lab, measureWork)
      if (lab.scale < lasting.scale) return figures
      Object.assign(figures, idleFigures)
      idleFigures = {}
      return figures
    }
  }
}

export async function build(name: string, folder: string, size: number): Promise<number> {
  const { createBoard, openDisk } = await import('slateboard/server')
  const board = await createBoard((await openDisk(folder)).backend)
  return (await shapes[name]!.build(board, size).finally(board.close)) ?? 0
}

export async function measureIdle(name: string, setting: Setting): Promise<Figures> {
  await shapes[name]!.start({ ...setting, agent: await connectAgent(overSocket(setting.server)) })
  await sleep(2000)
  const before = cpuMs(setting.server.pid)
  const ms = await elapsedMs(() => sleep(shapes[name]!.idleMs ?? 12_000))
  return { [idle]: (100 * (cpuMs(setting.server.pid) - before)) / ms }
}

export async function measureWork(name: string, setting: Setting): Promise<Figures> {
  const shape = shapes[name]!
  const address = overSocket(setting.server)
  const measure = await shape.start({ ...setting, agent: await connectAgent(address) })
  const bystander = new Worker(new URL('../scaling/bystander.js', import.meta.url), { workerData: address })
  await once(bystander, 'message')
  const { ms, figures } = await measure()
  bystander.postMessage('stop')
  const waits = ((await once(bystander, 'message'))[0] as number[]).sort((a, b) => a - b)
  return {
    [costOf(shape)]: ms * 1000,
    [wait]: waits[Math.ceil(waits.length * 0.99) - 1]!,
    "another client's write, longest, ms": waits.at(-1)!,
    ...figures,
  }
}
