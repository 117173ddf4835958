// Shapes with many jobs, or many members.
import type { Agent, WorkOptions } from 'slateboard'
import type { Blackboard } from 'slateboard/server'
import { elapsedMs, warmMedian } from '../timing.ts'
import { anonymousMegabytes } from '../usage.ts'
import { add, addMany, dayMs, expectEqual, postOf, type Scene, type Shape, type Timing, times } from './shape.ts'

const filters = [['task']]

async function addBacklog(board: Blackboard, size: number, maxAttempts = 5, ttlMs?: number): Promise<undefined> {
  await board.groups.declare('tasks', { filters, maxAttempts })
  await addMany(board, size, () => postOf(['task'], [], ttlMs))
}

async function failAll(board: Blackboard, size: number): Promise<void> {
  const claims = []
  for (let left = size; left > 0; left -= 1000)
    claims.push(await board.groups.claim('tasks', { max: Math.min(left, 1000), leaseMs: dayMs }))
  for (const { claim, jobs } of claims) {
    await Promise.all(
      jobs.map(({ id }) => board.groups.fail({ group: 'tasks', claim: claim!, job: id }, { message: 'no' })),
    )
  }
  expectEqual('Jobs that failed', claims.flatMap(({ jobs }) => jobs).length, size)
}

/** The time from posting a task until its handler starts, with so many workers waiting for it. */
async function freshJobs(agent: Agent, workers: number, options: WorkOptions): Promise<() => Promise<Timing>> {
  let started: (index: number) => void
  await Promise.all(times(workers, () => agent.work('tasks', filters[0]!, (post) => started(post.index), options)))
  async function oneJob(): Promise<void> {
    const taken = new Promise((resolve) => {
      started = resolve
    })
    expectEqual('The job that started', ...(await Promise.all([taken, agent.post({ tags: ['task'] })])))
  }
  return async () => ({ ms: await warmMedian(300, () => elapsedMs(oneJob)) })
}

/** The time for each of 10,000 jobs, 64 at a time, after 5,000 to warm up. */
async function drain({ agent, server }: Scene): Promise<() => Promise<Timing>> {
  return async () => {
    const marks: number[] = []
    let done = 0
    let finish!: () => void
    const finished = new Promise<void>((resolve) => {
      finish = resolve
    })
    const total = Math.min(15_000, (await agent.groups.describe('tasks')).waiting)
    const warmUp = Math.ceil(total / 3)
    function handle(): { tags: string[] } {
      if (++done === warmUp || done === total) marks.push(performance.now())
      if (done === total) finish()
      return { tags: ['result'] }
    }
    const worker = await agent.work('tasks', filters[0]!, handle, { concurrency: 64 })
    await finished
    await worker.stop()
    return { ms: (marks[1]! - marks[0]!) / (total - warmUp), figures: { 'memory, MB': anonymousMegabytes(server.pid) } }
  }
}

export const jobShapes: Record<string, Shape> = {
  'ttl-waiting': {
    title: 'Waiting jobs that have ttlMs',
    size: 200_000,
    operation: 'a job',
    build: (board, size) => addBacklog(board, size, 5, dayMs),
    start: drain,
  },

  'ttl-failed': {
    title: 'Failed jobs that have ttlMs',
    size: 200_000,
    operation: 'a fresh job',
    async build(board, size) {
      await addBacklog(board, size, 1, dayMs)
      await failAll(board, size)
      return undefined
    },
    start: ({ agent }) => freshJobs(agent, 1, { maxAttempts: 1 }),
  },

  'ttl-trimmed': {
    title: 'A backlog that has ttlMs, with 1,000 messages kept',
    size: 200_000,
    operation: 'a job',
    flags: ['--keep-messages', '1000'],
    build: (board, size) => addBacklog(board, size, 5, dayMs),
    start: drain,
  },

  backoff: {
    title: 'Jobs in backoff',
    size: 50_000,
    operation: 'a fresh job',
    async build(board, size) {
      await addBacklog(board, size)
      await board.groups.declare('tasks', { filters, backoff: { firstMs: dayMs } })
      await failAll(board, size)
      return undefined
    },
    start: ({ agent }) => freshJobs(agent, 1, { backoff: { firstMs: dayMs } }),
  },

  claimers: {
    title: 'Idle claimers in one group',
    size: 1000,
    operation: 'a fresh job',
    idleMs: 30_000,
    build: (board) => addBacklog(board, 0),
    start: ({ agent, size }) => freshJobs(agent, size, {}),
  },

  'progress-watchers': {
    title: 'Callers of `settled` with `onProgress`, each on a job that waits for a person',
    size: 1000,
    operation: 'a fresh job',
    idleMs: 30_000,
    async build(board, size) {
      await board.groups.declare('approval', { filters: [['draft']], manual: true })
      return addMany(board, size, () => postOf(['draft']))
    },
    async start({ agent, size, index }) {
      const heard = times(
        size,
        (n) => new Promise((onProgress, reject) => agent.settled(index - n, { onProgress }).catch(reject)),
      )
      await Promise.all(heard)
      return freshJobs(agent, 1, {})
    },
  },

  loop: {
    title: 'Steps so far in an endless loop of replies, with 1,000 messages kept',
    size: 20_000,
    operation: 'a step',
    flags: ['--keep-messages', '1000'],
    async build(board, size) {
      await add(board, postOf([]))
      const last = await addMany(board, size, (index) => postOf([], [index - 1]))
      await board.groups.declare('loop', { filters: [['again']], ownReplies: true })
      return add(board, postOf(['again'], [last]))
    },
    start:
      async ({ agent }) =>
      async () => {
        const steps = 2000
        const starts: number[] = []
        await new Promise<void>((resolve, reject) => {
          function step(): { tags: string[] } {
            if (starts.push(performance.now()) === steps) resolve()
            return { tags: ['again'] }
          }
          agent.work('loop', ['again'], step, { ownReplies: true }).catch(reject)
        })
        await agent.stopWorking()
        const { len, first } = await agent.bounds()
        return {
          ms: (starts[steps - 1]! - starts[steps / 2 - 1]!) / (steps / 2),
          figures: { 'messages kept': len - first },
        }
      },
  },
}
