// The handlers for faults/lots.ts, but for the one in Python.
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Agent, FatalError, type Post, type PostInput, type RunningJob } from '../../agent-sdk/index.ts'
import { doomedPart, hangingPart, limitedSettings, lotSettings, partResults } from '../lots.ts'

export async function workOnLots(agent: Agent): Promise<void> {
  const options = { ...lotSettings, onError() {} }
  await agent.work('ordered', ['part'], ordered, { ...options, serial: { tag: 'lane' } })
  await agent.work('limited', ['part'], limited, { ...options, ...limitedSettings })
  await agent.gather('tally', { per: ['lot'], input: ['cubed'], count: 'all' }, tally, options)
}

async function ordered(post: Post): Promise<PostInput> {
  await sleep(2)
  return { tags: ['ordered'], data: partResults.ordered(await post.json<number>()) }
}

async function limited(post: Post, { attempt, signal }: RunningJob): Promise<PostInput> {
  const part = await post.json<number>()
  if (part === doomedPart) throw new FatalError('This part is doomed.')
  if (part === hangingPart && attempt === 1) {
    if (!signal.aborted) await once(signal, 'abort')
    return { tags: ['limited'], data: -1 }
  }
  await sleep(20)
  return { tags: ['limited'], data: partResults.limited(part) }
}

/** Replies with the sum of the cubes, and with how many of the lot's jobs failed. */
async function tally(cubes: Post[], { withoutResult }: RunningJob): Promise<PostInput[]> {
  let sum = 0
  for (const cube of cubes) sum += await cube.json<number>()
  return [sum, withoutResult.failed].map((data) => ({ tags: ['tally'], data }))
}
