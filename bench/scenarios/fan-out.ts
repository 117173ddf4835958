// 50 subscribers, each on its own connection, and a writer with 256 writes in flight, all in one client process. A figure
// is the time in which every subscriber gets 10,000 more messages: early after the first 2,000, and sustained after 52,000.
import { Checker } from '../payloads.ts'
import type { Figures, Scenario } from '../scenario.ts'
import { brokers, connectTo, onNewServers } from '../systems/index.ts'
import type { Address } from '../systems/system.ts'
import { elapsedMs } from '../timing.ts'
import { Writer } from '../writer.ts'

const [early, sustained] = ['deliveries/s, early', 'deliveries/s, sustained']
const subscribers = 50

export const fanOut: Scenario = {
  title: 'Deliveries to 50 subscribers',
  contenders: onNewServers(brokers, (lab, address) =>
    lab.inClient(import.meta.url, deliver, address, lab.scaled(2000)),
  ),
  targets: [
    { figure: early, of: 'socket', over: 'redis', atLeast: 1.5 },
    { figure: sustained, of: 'socket', over: 'redis', atLeast: 2 },
    ...[early, sustained].map((figure) => ({ figure, of: 'http', over: 'jetstream', atLeast: 2 })),
  ],
}

export async function deliver(address: Address, unit: number): Promise<Figures> {
  const writer = new Writer(await connectTo(address, 'frames'))
  const total = 31 * unit
  const stretch = { end: 0, behind: 0, onDone: (): void => {} }
  const finished: Promise<void>[] = []
  for (let i = 0; i < subscribers; i++) {
    const checker = new Checker()
    const following = (await connectTo(address, 'frames')).follow(total, (payload) => {
      checker.take(payload)
      if (checker.count === stretch.end && --stretch.behind === 0) stretch.onDone()
    })
    finished.push(following.then(() => checker.finish(total)))
  }
  async function rateOf(count: number): Promise<number> {
    const done = new Promise<void>((onDone) =>
      Object.assign(stretch, { end: stretch.end + count, behind: subscribers, onDone }),
    )
    return (subscribers * count * 1000) / (await elapsedMs(() => Promise.all([writer.write(count), done])))
  }
  const rates: number[] = []
  for (const units of [1, 5, 20, 5]) rates.push(await rateOf(units * unit))
  await Promise.all(finished)
  return { [early]: rates[1]!, [sustained]: rates[3]! }
}
