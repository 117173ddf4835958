// A worker process: a member of every group of the pipeline, on one transport.

import { setTimeout as sleep } from 'node:timers/promises'
import { connect, type Post, type PostInput } from '../../agent-sdk/index.ts'
import { callTag, echoGroup, itemsInTask } from '../pipeline.ts'
import { answerCalls } from '../remote.ts'
import { sdkSettings, type TransportName, workSettings } from '../settings.ts'
import { workOnLots } from './lot-workers.ts'

export type WorkerCalls = typeof calls

const where = JSON.parse(process.argv[2]!) as { transport: TransportName; url: string[] }
let onJob: (() => void) | undefined
const calls = {
  /** Resolves when a handler next begins. */
  nextJob: () =>
    new Promise<void>((resolve) => {
      onJob = resolve
    }),
  workOnLots: () => workOnLots(agent),
}
answerCalls(calls)
const agent = await connect({ ...sdkSettings, ...where, name: `worker-${where.transport}` })

/** It takes a while, so that a fault finds jobs in hand. No two attempts give the same message. */
async function result(step: string, value: number): Promise<PostInput> {
  onJob?.()
  await sleep(40)
  return { tags: [step], data: String(value), metadata: { nonce: Math.random() } }
}

const numberIn = (post: Post): Promise<number> => post.json<number>()

async function split(task: Post): Promise<PostInput[]> {
  const first = await numberIn(task)
  return Promise.all(Array.from({ length: itemsInTask }, (_, i) => result('item', first + i)))
}

async function sum(step: string, posts: Post[]): Promise<PostInput> {
  const total = (await Promise.all(posts.map(numberIn))).reduce((a, b) => a + b)
  return result(step, total)
}

const both = { per: ['item'], inputs: { double: ['double'], square: ['square'] } }
const all = { per: ['task'], input: ['pair'], count: { tag: 'total' } }
await Promise.all([
  agent.work('split', ['task'], split, workSettings),
  agent.work('double', ['item'], async (item) => result('double', 2 * (await numberIn(item))), workSettings),
  agent.work('square', ['item'], async (item) => result('square', (await numberIn(item)) ** 2), workSettings),
  agent.join('pair', both, ({ double, square }) => sum('pair', [double, square]), workSettings),
  agent.gather('total', all, (pairs) => sum('total', pairs), workSettings),
  agent.work(echoGroup(where.transport), [callTag(where.transport)], (call) => sum('echo', [call]), workSettings),
])
if (process.env.WITH_LOTS) await calls.workOnLots()
console.log('ready')
