// Whose groups take a run's posts, and what a cancel reaches.
import { expect, test } from 'vitest'
import { newMessage } from '../../../../proto/message.ts'
import { writeOne } from '../../../../server/board/blackboard.ts'
import { withAutorun } from '../../../../server/wrappers/autorun.ts'
import { withRole } from '../../../../server/wrappers/role.ts'
import { firstOf } from '../../../contract/board-retention.ts'
import { begin, claimIds } from '../../../contract/board-runs.ts'
import { exportOf } from '../../../contract/board-transfer.ts'
import { complete } from '../../../contract/board-work.ts'
import { add, eventually, indexesOf, post, posts, problem, range, reply } from '../../../contract/messages.ts'
import { startBoard } from '../../../support/board.ts'

const takesX = { filters: [['x']] }
const waitMs = 30_000
const createAgent = (name) => newMessage({ createAgent: { spec: { name, entrypoint: 'true' }, runner: 'r' } })

test("a run's group takes only that run's posts, and hides the board's group of its name for them", async () => {
  const { board } = await startBoard()
  const [a, b] = [await begin(board), await begin(board)]
  for (const [where, name] of [
    [board, 'g'],
    [board, 'other'],
    [a.at, 'g'],
  ])
    await where.groups.declare(name, takesX)
  const [[inA], [inB], [loose]] = [
    await add(a.at, post(['x'])),
    await add(b.at, post(['x'])),
    await add(board, post(['x'])),
  ]
  expect((await a.at.groups.list()).map(({ name, run }) => [name, run])).toEqual([
    ['other', undefined],
    ['g', a.id],
  ])
  expect((await a.at.groups.progress(inA)).waitingFor).toEqual(['other', 'g'])
  expect((await board.groups.progress(inA)).waitingFor).toEqual(['other', `${a.id}/g`])
  expect([await claimIds(a.at), await claimIds(b.at), await claimIds(a.at, 'other')]).toEqual([
    [inA],
    [inB, loose],
    [inA, inB, loose],
  ])
})

test("a run's groups do not count toward the board's limit", async () => {
  const { board } = await startBoard()
  for (const n of range(0, 1000)) await board.groups.declare(`g${n}`, { filters: [[`t${n}`]], from: 'now' })
  await expect(board.groups.declare('g', takesX)).rejects.toMatchObject(problem('limit_exceeded'))
  expect(await (await begin(board)).at.groups.declare('g', takesX)).toMatchObject({ created: true })
})

test("an ended run's groups take nothing more, and refuse a retry", async () => {
  const { board } = await startBoard()
  const { id, at } = await begin(board)
  await at.groups.declare('g', { ...takesX, maxAttempts: 1 })
  const [job] = await add(at, ...posts(2, ['x']))
  await at.groups.fail({ group: 'g', job, claim: (await at.groups.claim('g')).claim }, { message: 'broken' })
  expect(await board.runs.end(id)).toMatchObject({ state: 'ended', settled: true, failed: 2, cancelled: 1 })
  await add(at, post(['x']))
  expect(await at.groups.describe('g')).toMatchObject({ waiting: 0, failed: 2 })
  expect((await at.groups.jobs('g', { state: 'failed' })).jobs).toMatchObject([
    { error: { message: 'broken' } },
    { error: { code: 'cancelled' } },
  ])
  await expect(at.groups.retry('g')).rejects.toMatchObject({
    code: 'run_ended',
    message: expect.stringContaining('Run the plan again'),
  })
  await expect(at.groups.declare('new', takesX)).rejects.toMatchObject(problem('run_ended'))
})

test('a later group skips the posts of a run only if that was isolated or cancelled', async () => {
  const { board } = await startBoard()
  const runs = [await begin(board), await begin(board, { isolate: true }), await begin(board)]
  const jobs = []
  for (const { at } of runs) jobs.push(...(await add(at, post(['x']))))
  await Promise.all([board.runs.end(runs[0].id), board.runs.end(runs[1].id), board.runs.cancel(runs[2].id)])
  await board.groups.declare('g', takesX)
  expect(await claimIds(board)).toEqual([jobs[0]])
})

test('a cancel fails the waiting and the held, refuses their results, and lets no late reply make work', async () => {
  const { board } = await startBoard()
  await board.groups.declare('g', takesX)
  const [root, other] = await add(board, post(), post())
  const [held, waiting, spared] = await add(board, reply([root], ['x']), reply([root], ['x']), reply([other], ['x']))
  const { claim } = await board.groups.claim('g')
  const watching = board.groups.describeClaim('g', claim, { waitMs })
  const settling = board.groups.progress(root, { waitMs })
  expect(await board.runs.cancel(root, { reason: 'Wrong file' })).toMatchObject({ cancelled: 2 })
  expect(await watching).toMatchObject({
    jobs: [],
    lost: [{ job: held, error: { code: 'cancelled', message: 'Wrong file' } }],
  })
  expect(await settling).toMatchObject({ settled: true, failed: 2, cancelled: 2, done: 0 })
  await expect(complete(board, 'g', claim, held)).rejects.toMatchObject({
    code: 'stale_claim',
    message: expect.stringContaining('Wrong file'),
  })
  const { len } = await board.len()
  await board.write({ writes: [{ messages: [reply([held])] }, { messages: [reply([len, other], ['x'])] }] })
  await board.groups.declare('later', takesX)
  expect([await board.groups.retry('g'), await board.groups.retry('g', [waiting])]).toEqual([0, 0])
  expect([await claimIds(board), await claimIds(board, 'later')]).toEqual([[spared], [spared]])
  expect(await board.runs.cancel(root)).toMatchObject({ cancelled: 0 })
})

test('a mark stays within its run, and among loose posts never enters one', async () => {
  const { board } = await startBoard()
  await board.groups.declare('g', takesX)
  const [model] = await add(board, post())
  const [a, b] = [await begin(board), await begin(board)]
  const [sample] = await add(a.at, reply([model], ['x']))
  const [early] = await add(b.at, reply([sample], ['x']))
  expect([(await board.runs.cancel(model)).cancelled, (await board.runs.cancel(sample)).cancelled]).toEqual([0, 1])
  const [late] = await add(b.at, reply([sample, model], ['x']))
  expect(await claimIds(board)).toEqual([early, late])
})

test('cancelling one sample costs a set that input, and nothing more', async () => {
  const { board } = await startBoard()
  await board.groups.declare('sum', { gather: { per: ['batch'], input: ['n'], count: 2 } })
  await board.groups.declare('pair', { join: { per: ['batch'], inputs: { a: ['n'], b: ['m'] } } })
  await board.groups.declare('g', { filters: [['result']] })
  const [batch] = await add(board, post(['batch']))
  const [bad, good, m] = await add(board, reply([batch], ['n']), reply([batch], ['n']), reply([batch], ['m']))
  await board.runs.cancel(bad)
  expect(await board.groups.progress(batch)).toMatchObject({ settled: true, incomplete: 2, failed: 0 })
  const [spare] = await add(board, reply([batch], ['n']))
  expect((await board.groups.claim('pair')).jobs).toMatchObject([{ inputs: [spare, m] }])
  const { claim, jobs } = await board.groups.claim('sum')
  expect(jobs).toMatchObject([{ inputs: [good, spare] }])
  await board.runs.cancel(good)
  const { indexes } = await complete(board, 'sum', claim, batch)
  expect(await claimIds(board)).toEqual(indexes)
})

test("a cancelled run's inputs are dropped from a set outside it", async () => {
  const { board } = await startBoard()
  await board.groups.declare('sum', { gather: { per: ['batch'], input: ['n'], count: 2 } })
  const [batch] = await add(board, post(['batch']))
  const { id, at } = await begin(board)
  await add(at, reply([batch], ['n']))
  const [kept] = await add(board, reply([batch], ['n']))
  await board.runs.cancel(id)
  expect((await board.groups.jobs('sum', { state: 'incomplete' })).jobs).toMatchObject([{ inputs: [kept] }])
})

test("an ended run's group may be under a trimmed message, through an export too", async () => {
  const [{ board }, { board: copy }] = [await startBoard({ keepMessages: 8 }), await startBoard()]
  const { id, at } = await begin(board)
  await at.groups.declare('g', { filters: [{ tags: ['x'], under: id }] })
  await add(at, ...posts(20))
  const [job] = await add(at, reply([id], ['x']))
  await board.runs.end(id)
  await add(board, post(), post())
  await eventually(firstOf(board)).toBeGreaterThan(id)
  const file = await exportOf(board)
  await copy.import(() => [file])
  expect((await copy.groups.answers(job)).answers).toMatchObject([{ error: { code: 'cancelled' } }])
})

test("autorun gives an isolated run's agent only to a runner that knows runs", async () => {
  const { board } = await startBoard({ wrap: withAutorun })
  await add(
    board,
    ...[false, true].map((knowsRuns) => newMessage({ source: `${knowsRuns}`, hello: { isRunner: true, knowsRuns } })),
  )
  const request = newMessage({ createAgent: { spec: { name: 'a', entrypoint: 'true' }, runner: '' } })
  const [index] = await add((await begin(board, { isolate: true })).at, request)
  expect((await board.read(index)).message.createAgent.runner).toBe('true')
})

test('a cancel reaches more messages than it may search in the commit loop', async () => {
  const { board } = await startBoard()
  await board.groups.declare('g', takesX)
  const [root] = await add(board, post())
  for (const _ of range(0, 6)) await add(board, ...range(0, 1000).map(() => reply([root], ['x'])))
  expect(await board.runs.cancel(root)).toMatchObject({ cancelled: 6000 })
})

test("only an admin's cancel stops a run's agents, and only those that still run", async () => {
  const { board } = await startBoard()
  const { id, at } = await begin(board)
  const [running, ended] = await add(at, createAgent('a'), createAgent('b'))
  await add(board, createAgent('elsewhere'), reply([ended], ['runner:ended']))
  expect(await withRole(board, 'write').runs.cancel(id)).toMatchObject({ stopped: [], running: ['a'] })
  expect(await indexesOf(board.slice({ filter: { kinds: ['stopAgent'] } }))).toEqual([])
  expect(await board.runs.cancel(id)).toMatchObject({ stopped: ['a'], running: [] })
  expect((await board.slice({ filter: { kinds: ['stopAgent'] } })).messages).toMatchObject([
    { message: { replyingTo: [running] } },
  ])
})

test('a run whose starter is silent for its lease is cancelled if it is isolated, and otherwise ended', async () => {
  const { board } = await startBoard()
  for (const settings of [{}, { leaseMs: 100 }, { leaseMs: 100, isolate: true }]) await begin(board, settings)
  await eventually(async () => (await board.runs.list()).runs.map(({ state }) => state)).toEqual([
    'cancelled',
    'ended',
    'open',
  ])
})

test('runs are listed newest first, in pages', async () => {
  const { board } = await startBoard()
  for (const _ of range(0, 3)) await begin(board)
  await board.runs.end(1)
  expect(await board.runs.list({ limit: 2 })).toMatchObject({ runs: [{ id: 2 }, { id: 1 }], more: true, next: 0 })
  expect(await board.runs.list({ start: 0 })).toMatchObject({ runs: [{ id: 0, tags: ['start'] }], more: false })
  expect((await board.runs.list({ open: true })).runs).toMatchObject([{ id: 2 }, { id: 0 }])
})

test.each([
  ['a run', (board, id, query) => board.runs.describe(id, query)],
  ['a message', (board, id, query) => board.groups.progress(id, query)],
])('each change in the progress of %s ends a wait for one', async (_, look) => {
  const { board } = await startBoard()
  await board.groups.declare('g', takesX)
  const { id } = await begin(board)
  let now = await look(board, id)
  const afterChange = async (change) => {
    const waiting = look(board, id, { after: now.revision, waitMs: 300_000 })
    await board.len()
    await change()
    now = await waiting
    return now
  }
  expect(await afterChange(() => writeOne(board, { messages: [reply([id], ['x'])] }))).toMatchObject({ waiting: 1 })
  expect(await afterChange(() => board.groups.claim('g', { member: 'm', key: 'k' }))).toMatchObject({ held: 1 })
  expect(await afterChange(() => board.groups.release('g', { member: 'm', key: 'k' }))).toMatchObject({ waiting: 1 })
  expect(await afterChange(() => {})).toMatchObject({ groups: [{ unattended: true }] })
  expect(await afterChange(() => board.groups.delete('g'))).toMatchObject({ settled: true })
})
