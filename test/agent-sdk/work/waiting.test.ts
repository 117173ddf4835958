import { expect, test } from 'vitest'
import { startBoard, take } from '../../support/board.ts'
import { eventually } from '../../support/watch.ts'

async function start(definition) {
  const board = await startBoard()
  const agent = await board.agent()
  await agent.groups.declare('g', { filters: [['in']], ...definition })
  const claim = () => fetch(`${board.url}/v1/groups/g/claim`, { method: 'POST', body: '{}' }).then((one) => one.json())
  return { ...board, agent, claim, jobs: (state, among) => take(agent.groups.jobs('g', state, among), 100) }
}

const soonDue = expect.toSatisfy((ms) => ms > 0 && ms <= 600_000)

test.each([
  [{ rate: { jobs: 1, perMs: 600_000 } }, {}, { waitsFor: 'rate', dueInMs: soonDue }],
  [{ maxHeld: 1 }, {}, { waitsFor: 'maxHeld' }],
  [{ serial: true }, {}, { waitsFor: 'turn' }],
  [{ manual: true }, {}, { waitsFor: 'person' }],
  [{}, { delayMs: 600_000 }, { waitsFor: 'delay', dueInMs: soonDue }],
])('a waiting job says why: %j %j', async (definition, fields, why) => {
  const { agent, claim, jobs } = await start(definition)
  await agent.post({ tags: ['in'] })
  await claim()
  await agent.post({ tags: ['in'], ...fields })
  expect((await jobs('waiting')).at(-1)).toMatchObject(why)
  await agent.groups.pause('g')
  expect((await jobs('waiting')).at(-1)).toMatchObject({ waitsFor: 'pause' })
})

test("a shared group lists one run's jobs, in every state", async () => {
  const { agent, jobs } = await start()
  const batch = () => agent.batch({}, [{ tags: ['in'] }, { tags: ['in'] }])
  const runs = [await batch(), await batch(), await batch()]
  const idsIn = async (state) => (await jobs(state, { run: runs[1] })).map(({ id }) => id)
  const own = (await agent.slice(0, 0, { filter: { run: runs[1], tags: ['in'] } })).map(({ index }) => index)
  expect(await idsIn('waiting')).toEqual(own)
  await agent.work('g', ['in'], () => {})
  for (const run of runs) await agent.settled(run)
  expect([await idsIn('waiting'), await idsIn('done')]).toEqual([[], own])
  await expect(jobs('done', { run: 0, under: 0 })).rejects.toThrow('not both')
})

test('a run says where its time went, and the times stand once its jobs are over', async () => {
  const { agent } = await start()
  const run = await agent.batch({}, [{ tags: ['in'] }])
  const times = async () => (await agent.runs.describe(run)).groups[0]
  await eventually(async () => expect((await times()).waitingMs).toBeGreaterThan(30))
  expect((await times()).heldMs).toBe(0)
  await agent.work('g', ['in'], () => eventually(async () => expect((await times()).heldMs).toBeGreaterThan(30)))
  await agent.settled(run)
  const last = await times()
  expect(Math.min(last.waitingMs, last.heldMs)).toBeGreaterThan(25)
  await agent.post({})
  expect(await times()).toEqual(last)
})
