// Shapes with long chains of replies, or large families. A search that has to look at every message is timed for each.
import { elapsedMs, warmMedian } from '../timing.ts'
import { add, addMany, expectEqual, postOf, type Shape, times } from './shape.ts'

const pair = { per: ['sample'], inputs: { left: ['left'], right: ['right'] } }

export const incompleteSets: Shape['build'] = async (board, size) => {
  const batch = await add(board, postOf([]))
  await board.groups.declare('pair', { join: pair })
  const { len } = await board.len()
  await addMany(board, 2 * size, (index) =>
    (index - len) % 2 ? postOf(['left'], [index - 1]) : postOf(['sample'], [batch]),
  )
  return batch
}

/** Repeats an action that covers `size` things until it has covered 200,000, and gives the time for each thing. */
async function msForEach(size: number, action: () => Promise<void>): Promise<number> {
  return (await warmMedian(Math.ceil(100_000 / size), () => elapsedMs(action))) / size
}

export const lineageShapes: Record<string, Shape> = {
  'chain-join': {
    title: 'A join declared over a chain, whose steps also reply to one shared post',
    size: 10_000,
    operation: 'catching up with one step',
    async build(board, size) {
      const [shared, root] = [await add(board, postOf([])), await add(board, postOf(['root']))]
      await addMany(board, size, (index) => postOf(['step'], [index - 1, shared]))
      return root
    },
    start:
      async ({ agent, size, index }) =>
      async () => {
        let joins = 0
        async function declareJoin(): Promise<void> {
          const name = `join-${++joins}`
          await (await agent.join(name, { per: ['root'], inputs: { step: ['step'], end: ['end'] } }, () => {})).stop()
          expectEqual('Sets begun', (await agent.settled(index)).incomplete, 1)
          await agent.groups.delete(name)
        }
        return { ms: await msForEach(size, declareJoin) }
      },
  },

  'under-restart': {
    title: 'A chain below the `under` of a group, after a restart',
    size: 200_000,
    operation: 'a job',
    async build(board, size) {
      const root = await add(board, postOf([]))
      await board.groups.declare('below', { filters: [{ under: root, tags: ['task'] }] })
      await addMany(board, size, (index) => postOf([], [index === root + 2 ? root : index - 1]))
      return root
    },
    start:
      async ({ agent, size, index }) =>
      async () => {
        await agent.work('below', { under: index, tags: ['task'] }, () => ({ tags: ['result'] }))
        const parent = index + 1 + size
        const oneJob = async (): Promise<void> =>
          expectEqual('Jobs done', (await agent.settled(await agent.reply(parent, { tags: ['task'] }))).done, 1)
        const figures = { 'the first job, ms': await elapsedMs(oneJob) }
        return { ms: await warmMedian(200, () => elapsedMs(oneJob)), figures }
      },
  },

  unless: {
    title: 'Messages that an `unless` has to search, of which none matches',
    size: 200_000,
    operation: 'searching one message',
    build: (board, size) => addMany(board, size, () => postOf(['sample', 'seen'])),
    start:
      async ({ agent, size }) =>
      async () => {
        const unless = { filter: { tags: ['sample'], notTags: ['seen'] } }
        return { ms: await msForEach(size, async () => void (await agent.write({ ping: {} }, { unless }))) }
      },
  },

  'under-subscribers': {
    title: 'Subscriptions that share a tag, each under a message of its own',
    size: 1000,
    operation: 'a write and its delivery',
    build: (board, size) => addMany(board, size, () => postOf([])),
    async start({ agent, size }) {
      const subscriptions = times(size, (under) => agent.listen({ under, tags: ['result'] }))
      const heard = subscriptions.map((subscription) => subscription.next())
      async function deliver(root: number): Promise<void> {
        const index = await agent.reply(root, { tags: ['result'] })
        expectEqual('The message heard', (await heard[root]!).value?.index, index)
        heard[root] = subscriptions[root]!.next()
      }
      for (let root = 0; root < size; root++) await deliver(root)
      return async () => ({ ms: await warmMedian(500, (n) => elapsedMs(() => deliver(n % size))) })
    },
  },

  'list-sets': {
    title: 'Incomplete sets, listed with `under`',
    size: 20_000,
    operation: 'listing one set',
    build: incompleteSets,
    start:
      async ({ agent, size, index }) =>
      async () => {
        async function list(): Promise<void> {
          let count = 0
          for await (const _ of agent.groups.jobs('pair', 'incomplete', { under: index })) count++
          expectEqual('Sets listed', count, size)
        }
        return { ms: await msForEach(size, list) }
      },
  },

  'trace-up': {
    title: 'A chain, traced up in pages of 1,000',
    size: 20_000,
    operation: 'tracing one message',
    async build(board, size) {
      await add(board, postOf([]))
      return addMany(board, size - 1, (index) => postOf([], [index - 1]))
    },
    start:
      async ({ agent, size, index }) =>
      async () => {
        async function trace(): Promise<void> {
          let count = 0
          for (let start = index; start >= 0; start -= 1000)
            count += (await agent.trace(index, { start, limit: 1000 })).length
          expectEqual('Messages traced', count, size)
        }
        return { ms: await msForEach(size, trace) }
      },
  },
}
