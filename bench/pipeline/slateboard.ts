import { connect } from 'slateboard'
import { joined, type PipelineSystem } from './system.ts'

export const slateboard: PipelineSystem = {
  async work(url, concurrency) {
    const agent = await connect({ url, name: 'worker' })
    for (const step of ['left', 'right']) {
      await agent.work(step, ['sample'], async (post) => ({ tags: [step], data: await post.bytes() }), { concurrency })
    }
    await agent.join(
      'both',
      { per: ['sample'], inputs: { left: ['left'], right: ['right'] } },
      async ({ left, right }) => ({ tags: ['result'], data: joined(await left.bytes(), await right.bytes()) }),
      { concurrency },
    )
  },

  async drive(url) {
    const agent = await connect({ url, name: 'driver' })
    const waiting = new Map<number, (result: Promise<Uint8Array>) => void>()
    const results = agent.listen(['result'], { from: 0 })
    void (async () => {
      for await (const post of results) {
        const sample = post.job!.id
        // The result may be heard before the answer to the write is.
        const hand = waiting.get(sample) ?? ((result) => void early.set(sample, result))
        waiting.delete(sample)
        hand(post.bytes())
      }
    })()
    const early = new Map<number, Promise<Uint8Array>>()
    return async (data) => {
      const sample = await agent.post({ tags: ['sample'], data })
      return early.get(sample) ?? new Promise((resolve) => waiting.set(sample, resolve))
    }
  },
}
