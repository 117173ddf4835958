import { expect, onTestFinished, test } from 'vitest'
import { mongod, startMongo } from '../../lab/mongo.ts'
import { startRedisCluster } from '../../lab/redis-cluster.ts'
import { startBoard } from '../support/board.ts'

/** Both have a group, a variable and a key of the same names, and the first trims while the second keeps all. */
async function expectApart(backends) {
  const boards = [
    await startBoard({ backend: backends[0], keepMessages: 10 }),
    await startBoard({ backend: backends[1] }),
  ]
  const agents = await Promise.all(boards.map((board) => board.agent()))
  const large = Buffer.alloc(100_000, 'same')
  for (const [team, agent] of agents.entries()) {
    expect(await agent.post({ key: 'first', data: large })).toBe(0)
    await agent.variable('team').set(team)
    await agent.work('echo', ['question'], () => ({ data: team }))
  }
  for (let round = 0; round < 20; round++) {
    expect(await Promise.all(agents.map(async (agent) => (await agent.ask({ tags: ['question'] })).json()))).toEqual([
      0, 1,
    ])
  }
  await expect.poll(async () => (await agents[0].bounds()).first, { timeout: 30_000 }).toBeGreaterThan(0)
  expect(boards[0].board.id).not.toBe(boards[1].board.id)
  expect(large.equals(await (await agents[1].read(0)).bytes())).toBe(true)
  for (const [team, agent] of agents.entries()) {
    expect([(await agent.variable('team').get()).value, (await agent.groups.describe('echo')).done]).toEqual([team, 20])
  }
}

test('two boards on one Redis Cluster keep apart', async () => {
  const { nodes, stop } = await startRedisCluster()
  onTestFinished(stop)
  await expectApart(['left', 'right'].map((team) => `redis+cluster://127.0.0.1:${nodes[0].port}?prefix=${team}`))
})

test.runIf(mongod.isExpected)('two boards in one MongoDB database keep apart', async () => {
  const mongo = await startMongo()
  onTestFinished(() => mongo.stop())
  await expectApart(['left', 'right'].map((team) => `${mongo.url}/lab?collection=${team}`))
})
