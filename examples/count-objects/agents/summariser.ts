import { attributes, runUntilComplete, type WorkOptions } from 'slateboard'
import type { Measurement } from '../imaging/measure.ts'

await runUntilComplete({
  gives: ['summary'],
  setup: (agent) =>
    agent.gather(
      'summariser',
      { per: ['batch'], input: ['measured'], count: 'all' },
      async (posts, job) => {
        const objects = (await Promise.all(posts.map((post) => post.json<Measurement[]>()))).flat()
        const area = objects.reduce((sum, object) => sum + object.area, 0)
        const failed = job.withoutResult.failed || undefined
        return { tags: ['summary'], data: { images: posts.length, objects: objects.length, area, failed } }
      },
      attributes<WorkOptions>(),
    ),
})
