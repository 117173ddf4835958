// As BullMQ's guide to flows has it: the join is the parent job, and reads its children's return values. The driver hears
// of results from QueueEvents, with no request for each. Finished jobs are kept, which is the default, and is what a
// board does. A job's data is JSON, so the sample goes as base64.
import { FlowProducer, QueueEvents, Worker } from 'bullmq'
import { joined, type PipelineSystem } from './system.ts'

const connectionTo = (url: string): { host: string; port: number } => ({
  host: '127.0.0.1',
  port: Number(new URL(url).port),
})

export const bullmq: PipelineSystem = {
  async work(url, concurrency) {
    const options = { connection: connectionTo(url), concurrency }
    const steps = ['left', 'right'].map((step) => new Worker<string>(step, async (job) => job.data, options))
    const join = new Worker(
      'both',
      async (job) => {
        const [left, right] = Object.values(await job.getChildrenValues<string>()).map((text) =>
          Buffer.from(text, 'base64'),
        )
        return joined(left!, right!).toString('base64')
      },
      options,
    )
    await Promise.all([...steps, join].map((worker) => worker.waitUntilReady()))
  },

  async drive(url) {
    const connection = connectionTo(url)
    const [flows, events] = [
      new FlowProducer({ connection }),
      new QueueEvents('both', { connection, lastEventId: '0' }),
    ]
    const waiting = new Map<string, (result: Uint8Array) => void>()
    events.on('completed', ({ jobId, returnvalue }) => {
      waiting.get(jobId)!(Buffer.from(returnvalue, 'base64'))
      waiting.delete(jobId)
    })
    await Promise.all([flows.waitUntilReady(), events.waitUntilReady()])
    let count = 0
    return async (sample) => {
      const [jobId, data] = [`sample-${count++}`, sample.toString('base64')]
      const result = new Promise<Uint8Array>((resolve) => waiting.set(jobId, resolve))
      const children = ['left', 'right'].map((step) => ({ name: step, queueName: step, data }))
      await flows.add({ name: 'both', queueName: 'both', opts: { jobId }, children })
      return result
    }
  },
}
