// A writer and a subscriber on two connections of one process. The time runs from the call that writes until the
// subscriber has the payload, and the next write waits for the acknowledgement too. 4,000 count, after 4,000 that do not.
// The bare relays are Node programs on the same transports, which store nothing.

import { Checker, payloadOf } from '../payloads.ts'
import { type Contender, type Figures, fresh, type Scenario } from '../scenario.ts'
import { startBare } from '../systems/bare.ts'
import { brokers, connectTo, onNewServers } from '../systems/index.ts'
import { connectRelay } from '../systems/relay.ts'
import type { Address, Client } from '../systems/system.ts'
import { warmMedian } from '../timing.ts'

const figure = 'p50, µs'

export const latency: Scenario = {
  title: 'Write to delivery, one at a time',
  contenders: {
    ...onNewServers(brokers, (lab, address) => lab.inClient(import.meta.url, throughBroker, address, lab.scaled(4000))),
    'bare-socket': bareRelay('ws:'),
    'bare-http': bareRelay('http:'),
  },
  targets: [
    { figure, of: 'socket', over: 'bare-socket', atMost: 1.3 },
    { figure, of: 'http', over: 'bare-http', atMost: 1.3 },
    { figure, of: 'socket', over: 'redis', atMost: 1.1 },
    { figure, of: 'http', over: 'jetstream', atMost: 1.3 },
  ],
}

function bareRelay(scheme: string): Contender {
  return fresh(async (lab) => {
    const url = (await startBare(lab, 'relay')).replace('http:', scheme)
    return lab.inClient(import.meta.url, throughRelay, url, lab.scaled(4000))
  })
}

export async function throughBroker(address: Address, count: number): Promise<Figures> {
  const connect = (): Promise<Client> => connectTo(address, 'frames', { oneAtATime: true })
  return relay(await connect(), await connect(), count)
}

export async function throughRelay(url: string, count: number): Promise<Figures> {
  const client = await connectRelay({ url })
  return relay(client, client, count)
}

async function relay(
  writer: Pick<Client, 'write'>,
  subscriber: Pick<Client, 'follow'>,
  count: number,
): Promise<Figures> {
  const checker = new Checker()
  let onArrival: (at: number) => void
  const following = subscriber.follow(2 * count, (payload) => {
    checker.take(payload)
    onArrival(performance.now())
  })
  const ms = await warmMedian(count, async (number) => {
    const payload = payloadOf(number)
    const arrival = new Promise<number>((resolve) => {
      onArrival = resolve
    })
    const start = performance.now()
    await writer.write(payload)
    return (await arrival) - start
  })
  await following
  checker.finish(2 * count)
  return { [figure]: ms * 1000 }
}
