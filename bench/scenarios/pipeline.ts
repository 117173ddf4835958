// A sample of 256 bytes goes to two parallel steps and then a join, and is done when the driver has the result. The
// driver, the worker and the server are three processes, and the server syncs before it acknowledges: a disk board, or
// Redis with `appendfsync always` under BullMQ's flows. Each step takes 64 jobs at a time. With 64 samples in flight, four
// seconds are timed after three that are not. Then 300 samples go one at a time, after 300 that do not count.
// `unsynced` is a board in memory, which shows what would be left if a commit cost nothing.
import { fileURLToPath } from 'node:url'
import type { Lab } from '../lab.ts'
import { payloadOf } from '../payloads.ts'
import { loadSystem, type SystemName } from '../pipeline/load.ts'
import { type Contender, type Figures, fresh, type Scenario } from '../scenario.ts'
import { startRedis } from '../systems/redis.ts'
import { overSocket, startSlateboard } from '../systems/slateboard.ts'
import { elapsedMs, warmMedian } from '../timing.ts'

const [rate, alone] = ['samples/s', 'one at a time, p50, ms']
const inFlight = 64

export const pipeline: Scenario = {
  title: 'A pipeline of two steps and a join, synced to disk',
  contenders: {
    socket: contender('slateboard', async (lab) => overSocket(await startSlateboard(lab, `disk:${lab.folder()}`))),
    http: contender('slateboard', (lab) => startSlateboard(lab, `disk:${lab.folder()}`)),
    unsynced: contender('slateboard', async (lab) => overSocket(await startSlateboard(lab))),
    bullmq: contender('bullmq', (lab) => startRedis(lab, ['--appendonly', 'yes', '--appendfsync', 'always'])),
  },
  targets: ['socket', 'http'].flatMap((of) => [
    { figure: rate, of, over: 'bullmq', atLeast: 8 },
    { figure: alone, of, over: 'bullmq', atMost: 0.8 },
  ]),
}

function contender(name: SystemName, startServer: (lab: Lab) => Promise<{ url: string }>): Contender {
  return fresh(async (lab) => {
    const { url } = await startServer(lab)
    const worker = fileURLToPath(new URL('../pipeline/worker.js', import.meta.url))
    await lab.start(process.execPath, [...lab.profilerFlags('worker'), worker, name, url, `${inFlight}`], /^ready/m)
    return lab.inClient(import.meta.url, drive, name, url, lab.scaled(1000), lab.scaled(300))
  })
}

export async function drive(name: SystemName, url: string, unitMs: number, lone: number): Promise<Figures> {
  const send = await (await loadSystem(name)).drive(url)
  let sent = 0
  async function sendOne(): Promise<void> {
    const sample = payloadOf(sent++)
    if (!sample.equals(await send(sample))) throw new Error('A sample came back with the result of another.')
  }
  async function rateOver(ms: number): Promise<number> {
    const [before, endAt] = [sent, performance.now() + ms]
    const lane = async (): Promise<void> => {
      while (performance.now() < endAt) await sendOne()
    }
    const tookMs = await elapsedMs(() => Promise.all(Array.from({ length: inFlight }, lane)))
    return ((sent - before) * 1000) / tookMs
  }
  await rateOver(3 * unitMs)
  return { [rate]: await rateOver(4 * unitMs), [alone]: await warmMedian(lone, () => elapsedMs(sendOne)) }
}
