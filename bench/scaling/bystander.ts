// Another client, on a thread of its own. It starts a write every 5 ms whether or not the last has been answered, so a
// stall counts for every write that it holds up. When told to stop, it sends back how long each one took.
import { parentPort, workerData } from 'node:worker_threads'
import { connectAgent } from '../systems/slateboard.ts'
import type { Address } from '../systems/system.ts'
import { elapsedMs } from '../timing.ts'

const agent = await connectAgent(workerData as Address)
const write = (): Promise<number> => elapsedMs(() => agent.post({ tags: ['bystander'] }))
// The first writes of a client, and to a server, are slow in any shape.
for (let n = 0; n < 10; n++) await write()
const waits: Promise<number>[] = []
const timer = setInterval(() => waits.push(write()), 5)
parentPort!.once('message', async () => {
  clearInterval(timer)
  parentPort!.postMessage(await Promise.all(waits))
  await agent.close()
})
parentPort!.postMessage('ready')
