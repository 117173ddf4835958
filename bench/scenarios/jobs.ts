// 20,000 tasks are written first. The time runs from starting a worker, which holds 64 at a time, until each task has
// its reply stored and is marked done. A run of a quarter that size comes first, to warm up, and one of four times that
// size afterwards gives the sustained rate. JetStream's worker is a
// pull consumer that awaits its reply's acknowledgement and then acks, without waiting for that to be confirmed.
import { checkInAnyOrder, payloadOf } from '../payloads.ts'
import type { Figures, Scenario } from '../scenario.ts'
import { brokers, onNewServers } from '../systems/index.ts'
import { connectNats, streamOf } from '../systems/jetstream.ts'
import { clientOf, connectAgent } from '../systems/slateboard.ts'
import { type Address, type Client, secondTag } from '../systems/system.ts'
import { elapsedMs } from '../timing.ts'
import { Writer } from '../writer.ts'

interface Queue {
  tasks: Client
  replies: Client
  work(count: number): Promise<void>
}

const [early, sustained] = ['jobs/s, early', 'jobs/s, sustained']
const concurrency = 64
const { socket, http, jetstream } = brokers

export const jobs: Scenario = {
  title: 'Jobs with one reply each, 64 at a time',
  contenders: onNewServers({ socket, http, jetstream }, (lab, address) =>
    lab.inClient(import.meta.url, runJobs, address, lab.scaled(20_000)),
  ),
  targets: [
    { figure: sustained, of: 'socket', over: 'jetstream', atLeast: 2 },
    { figure: early, of: 'socket', over: 'jetstream', atLeast: 1 },
    ...[early, sustained].map((figure) => ({ figure, of: 'http', over: 'jetstream', atLeast: 1 })),
  ],
}

export async function runJobs(address: Address, count: number): Promise<Figures> {
  await timeJobs(address, 'first', Math.ceil(count / 4))
  const rateOf = async (topic: string, jobs: number): Promise<number> =>
    (jobs * 1000) / (await timeJobs(address, topic, jobs))
  return { [early]: await rateOf('tasks', count), [sustained]: await rateOf('later', 4 * count) }
}

async function timeJobs(address: Address, topic: string, count: number): Promise<number> {
  const { tasks, replies, work } = await (address.system === 'jetstream' ? pullConsumer : workGroup)(address, topic)
  await new Writer(tasks).write(count)
  const ms = await elapsedMs(() => work(count))
  // One more shows up a reply that is missing or doubled.
  await replies.write(payloadOf(count))
  const payloads: Uint8Array[] = []
  await replies.replay(count + 1, (payload) => payloads.push(payload))
  checkInAnyOrder(payloads, count + 1)
  return ms
}

async function workGroup(address: Address, topic: string): Promise<Queue> {
  const agent = await connectAgent(address)
  const tags = [`${topic}-done`, secondTag]
  async function work(count: number): Promise<void> {
    const { step, reached } = countTo(count)
    const worker = await agent.work(
      topic,
      [topic],
      async (post) => {
        step()
        return { tags, data: await post.bytes() }
      },
      { concurrency },
    )
    await reached
    await worker.stop()
  }
  return { tasks: clientOf(agent, topic), replies: clientOf(agent, `${topic}-done`), work }
}

async function pullConsumer(address: Address, topic: string): Promise<Queue> {
  const { AckPolicy } = await import('nats')
  const connection = await connectNats(address)
  const manager = await connection.jetstreamManager()
  const replies = await streamOf(connection, `${topic}-done`)
  async function work(count: number): Promise<void> {
    const { step, reached } = countTo(count)
    const settings = { durable_name: topic, ack_policy: AckPolicy.Explicit, max_ack_pending: concurrency }
    await manager.consumers.add(topic, settings)
    const consumer = await connection.jetstream().consumers.get(topic, topic)
    // The server's limit on pending acks holds it to 64, so it can pull far ahead and never wait for a pull.
    const consuming = await consumer.consume({
      max_messages: 1024,
      callback: async (message) => {
        await replies.write(message.data)
        message.ack()
        step()
      },
    })
    await reached
    await connection.flush()
    consuming.stop()
  }
  return { tasks: await streamOf(connection, topic), replies, work }
}

function countTo(count: number): { step(): void; reached: Promise<void> } {
  let steps = 0
  let step!: () => void
  const reached = new Promise<void>((resolve) => {
    step = () => ++steps === count && resolve()
  })
  return { step, reached }
}
