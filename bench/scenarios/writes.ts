// One client keeps 256 writes in flight: half a second to warm up, and then one second that is timed, up to the last
// acknowledgement. Both processes are new, so V8 is still compiling them. After another second and a half, one more
// second is timed as the sustained rate, and in one more each write is timed. Afterwards it reads them all back.
import type { Lab } from '../lab.ts'
import type { Figures, Scenario, Target } from '../scenario.ts'
import { brokers, connectTo, onNewServers } from '../systems/index.ts'
import type { Address } from '../systems/system.ts'
import { Writer } from '../writer.ts'

const [early, sustained] = ['writes/s, early', 'writes/s, sustained']

/** The same target for both figures. */
export function onWrites(target: { of: string; over: string; atLeast: number }): Target[] {
  return [early, sustained].map((figure) => ({ figure, ...target }))
}

export const writes: Scenario = {
  title: 'Acknowledged writes, 256 in flight',
  contenders: onNewServers(brokers, measureWrites),
  targets: [
    { figure: early, of: 'socket', over: 'redis', atLeast: 1.3 },
    { figure: sustained, of: 'socket', over: 'redis', atLeast: 2 },
    ...onWrites({ of: 'http', over: 'jetstream', atLeast: 2.5 }),
  ],
}

/** Several servers share the 256 writes between them. */
export function measureWrites(lab: Lab, ...addresses: Address[]): Promise<Figures> {
  return lab.inClient(import.meta.url, writeAndCheck, addresses, lab.scaled(1000))
}

export async function writeAndCheck(addresses: Address[], ms: number): Promise<Figures> {
  const clients = await Promise.all(addresses.map((address, i) => connectTo(address, `frames${i}`)))
  const writers = clients.map((client) => new Writer(client, 256 / clients.length))
  async function rateAfter(untimedMs: number): Promise<number> {
    await Promise.all(writers.map((writer) => writer.writeFor(untimedMs)))
    const start = performance.now()
    const counts = await Promise.all(writers.map((writer) => writer.writeFor(ms)))
    return counts.reduce((sum, count) => sum + count) / ((performance.now() - start) / 1000)
  }
  const figures = { [early]: await rateAfter(ms / 2), [sustained]: await rateAfter(ms * 1.5) }
  const p99Ms = await slowWriteMs(writers, ms)
  for (const writer of writers) await writer.check()
  return { ...figures, 'a write under that load, p99, ms': p99Ms }
}

async function slowWriteMs(writers: Writer[], ms: number): Promise<number> {
  const times: number[] = []
  await Promise.all(writers.map((writer) => writer.writeFor(ms, (tookMs) => times.push(tookMs))))
  return Float64Array.from(times).sort()[Math.floor(times.length * 0.99)]!
}
