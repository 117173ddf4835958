// A batch goes through one step and into a gather of 'all', whose handler reads every payload. The step is paused
// until the batch is written. The time is from opening the batch until it has settled.
// Nested, each input has a gather of its own first, and all of those are open at once.
import { checkDone } from '../history.ts'
import { checkInAnyOrder, payloadOf } from '../payloads.ts'
import { type Contender, type Figures, fresh, type Scenario } from '../scenario.ts'
import { connectAgent, startSlateboard } from '../systems/slateboard.ts'
import type { Address } from '../systems/system.ts'
import { elapsedMs } from '../timing.ts'

const figure = 'an input, µs'
/** Both sizes warm up on so many inputs. */
const warmUp = 10_000

export function gatherAll(isNested: boolean): Scenario {
  return {
    title: `A gather of 'all' of 10,000 and of 100,000${isNested ? ', each with a gather of its own' : ''}`,
    contenders: { 10000: gathering(10_000, isNested), 100000: gathering(100_000, isNested) },
    targets: [{ figure, of: '100000', over: '10000', atMost: 2 }],
  }
}

function gathering(inputs: number, isNested: boolean): Contender {
  return fresh(async (lab) => {
    const counts = [lab.scaled(warmUp), lab.scaled(inputs)]
    return lab.inClient(import.meta.url, runBatches, await startSlateboard(lab), counts, isNested)
  })
}

export async function runBatches(address: Address, counts: number[], isNested: boolean): Promise<Figures> {
  const agent = await connectAgent(address)
  const options = { concurrency: 64, maxAttempts: 1 }
  let payloads: Buffer[] = []
  await agent.work('step', ['input'], ({ data }) => ({ tags: [isNested ? 'part' : 'result'], data }), options)
  if (isNested) {
    const spec = { per: ['input'], input: ['part'], count: 'all' } as const
    await agent.gather('inner', spec, ([part]) => ({ tags: ['result'], data: part!.data }), options)
  }
  await agent.gather(
    'summary',
    { per: ['batch'], input: ['result'], count: 'all' },
    async (posts) => {
      for (const post of posts) payloads.push(await post.bytes())
      return { tags: ['summary'] }
    },
    options,
  )
  let ms = 0
  for (const count of counts) {
    payloads = []
    const inputs = Array.from({ length: count }, (_, i) => ({ tags: ['input'], data: payloadOf(i) }))
    ms = await elapsedMs(async () => {
      await agent.groups.pause('step')
      const batch = await agent.batch({ tags: ['batch'] }, inputs)
      await agent.groups.resume('step')
      checkDone(await agent.settled(batch), count * (isNested ? 2 : 1) + 1)
    })
    checkInAnyOrder(payloads, count)
  }
  return { [figure]: (ms * 1000) / counts.at(-1)! }
}
