// The time from posting a gather's first input until its batch has settled, with the handler reading every input.
// Both sizes warm up on 8,000 inputs in all, and then take the median of three gathers.

import { median } from '../../lab/median.ts'
import { checkDone } from '../history.ts'
import { Checker, payloadOf } from '../payloads.ts'
import { type Contender, type Figures, fresh, type Scenario } from '../scenario.ts'
import { connectAgent, startSlateboard } from '../systems/slateboard.ts'
import { type Address, secondTag } from '../systems/system.ts'
import { elapsedMs } from '../timing.ts'

const figure = 'a gather, ms'

export const gather: Scenario = {
  title: 'A gather of 800 and of 8,000',
  contenders: { 800: gathering(800), 8000: gathering(8000) },
  targets: [{ figure, of: '8000', over: '800', atMost: 15 }],
}

function gathering(inputs: number): Contender {
  return fresh(async (lab) => {
    // More than this would pass the limit on a reply's parents.
    const count = Math.min(inputs, lab.scaled(inputs))
    return lab.inClient(import.meta.url, gatherAll, await startSlateboard(lab), count, 8000 / inputs)
  })
}

export async function gatherAll(address: Address, count: number, warmUps: number): Promise<Figures> {
  const agent = await connectAgent(address)
  let checker: Checker
  await agent.gather(
    'summary',
    { per: ['batch'], input: ['part'], count },
    async (posts) => {
      for (const post of posts) checker.take(await post.bytes())
      return { tags: ['summary', secondTag], data: payloadOf(0) }
    },
    { maxAttempts: 1 },
  )
  async function gatherOnce(): Promise<void> {
    checker = new Checker()
    const batch = await agent.post({ tags: ['batch'] })
    const tags = ['part', secondTag]
    await Promise.all(Array.from({ length: count }, (_, i) => agent.reply(batch, { tags, data: payloadOf(i) })))
    checkDone(await agent.settled(batch), 1)
    checker.finish(count)
  }
  const samples: number[] = []
  while (samples.length < warmUps + 3) samples.push(await elapsedMs(gatherOnce))
  return { [figure]: median(samples.slice(warmUps)) }
}
