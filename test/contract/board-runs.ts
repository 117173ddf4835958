import { expect, test } from 'vitest'
import { newMessage } from '../../proto/message.ts'
import { type Blackboard, writeOne } from '../../server/board/blackboard.ts'
import { atRunAddress } from '../../server/wrappers/run-address.ts'
import { firstOf } from './board-retention.ts'
import { exportOf } from './board-transfer.ts'
import { complete } from './board-work.ts'
import { add, addEach, eventually, indexesOf, post, posts, problem, reply } from './messages.ts'
import { type BoardSubject, needing } from './subject.ts'

const takesX = { filters: [['x']], leaseMs: 600_000 }
const dayMs = 86_400_000

export async function begin(board: Blackboard, begins = {}, first = post(['start'])) {
  const [id] = (await writeOne(board, { messages: [first], begins })).indexes
  return { id, at: atRunAddress(board, id) }
}

const jobWith = (fields, tags = ['x']) => newMessage({ post: { tags, ...fields } })
export const claimIds = async (board, name = 'g', max = 100) =>
  (await board.groups.claim(name, { max })).jobs.map(({ id }) => id)

/** Sets up one of everything that runs and job controls keep, and gives the check that it is all still there. */
async function everything(board: Blackboard) {
  await board.groups.declare('g', { ...takesX, serial: { tag: 'k' }, rate: { jobs: 4, perMs: dayMs } })
  await board.groups.declare('idle', takesX)
  await board.groups.pause('idle')
  const [open, stopped] = [await begin(board, { isolate: true }, jobWith({ priority: 5 }, [])), await begin(board)]
  await open.at.groups.declare('own', { filters: [['y']], leaseMs: 600_000 })
  const [own, marked] = await add(open.at, post(['y']), post(['y']))
  const { claim } = await open.at.groups.claim('own')
  const [report] = (await writeOne(open.at, { messages: [post()], reports: { group: 'own', job: own, claim } })).indexes
  await add(stopped.at, post(['x']))
  const [held, , , free] = await add(
    board,
    post(['x', 'k:1']),
    post(['x', 'k:1']),
    jobWith({ delayMs: dayMs }, ['x', 'k:2']),
    post(['x', 'k:3']),
  )
  const [loose] = await add(board, post())
  for (const index of [stopped.id, marked, loose]) await board.runs.cancel(index)
  expect(await claimIds(board, 'g', 1)).toEqual([held])
  const checkSets = await everySet(board)

  return async (later: Blackboard) => {
    const at = atRunAddress(later, open.id)
    await checkSets(later)
    expect((await later.runs.list()).runs).toMatchObject([
      { id: stopped.id, state: 'cancelled', failed: 2, cancelled: 2 },
      { id: open.id, state: 'open', isolate: true, held: 1, cancelled: 1 },
    ])
    await add(later, reply([stopped.id], ['x']), reply([marked], ['x', 'y']), reply([loose], ['x']))
    const [urgent] = await add(at, post(['x', 'k:4']))
    expect(await claimIds(later)).toEqual([urgent, free])
    const [last] = await add(later, post(['x', 'k:5']), post(['x', 'k:6']))
    expect([await claimIds(later), await claimIds(later, 'idle')]).toEqual([[last], []])
    await at.groups.release('own', { claim })
    expect((await at.groups.claim('own', { max: 9 })).jobs).toMatchObject([{ id: own, lastReport: report }])
  }
}

/** The same for batches, gathers of all, shared and ignored inputs, and the cache. */
async function everySet(board: Blackboard) {
  const inputs = { sample: ['sample'], model: { tags: ['model'], per: ['batch'] } }
  await board.groups.declare('join', { join: { per: ['sample'], inputs } })
  await board.groups.declare('all', { gather: { per: ['batch'], input: ['result'], count: 'all' } })
  const [root] = await add(board, post())
  const open = async (tags) =>
    (await writeOne(board, { messages: [reply([root], tags)], opens: { leaseMs: dayMs } })).indexes[0]
  const [batch, failed] = [await open(['batch']), await open([])]
  const [model, extra] = (await writeOne(board, { messages: posts(2, ['model']), batch })).indexes
  await board.batches.fail(failed)
  const cached = { version: '1', cache: true, leaseMs: dayMs }
  await board.groups.declare('cached', { filters: [['c']] })
  const [done, held] = await add(board, post(['c']), post(['c'], { data: 'held' }))
  const { claim: caching } = await board.groups.claim('cached', { ...cached, max: 2 })
  await complete(board, 'cached', caching, done)

  return async (later: Blackboard) => {
    const [sample] = (await writeOne(later, { messages: [post(['sample'])], batch })).indexes
    await later.batches.close(batch)
    const { claim, jobs } = await later.groups.claim('join')
    expect(jobs).toMatchObject([{ inputs: [model, sample] }])
    const { indexes } = await writeOne(later, {
      messages: [post(['result'])],
      completes: { group: 'join', claim, job: sample },
    })
    expect((await later.groups.claim('all')).jobs).toMatchObject([{ inputs: indexes }])
    expect((await later.groups.ignored('join')).inputs).toEqual([{ index: extra, reason: 'extra' }])
    await complete(later, 'cached', caching, held)
    await add(later, post(['c']), post(['c'], { data: 'held' }))
    expect((await later.groups.claim('cached', cached)).jobs).toEqual([])
    expect(await later.groups.describe('cached')).toMatchObject({ done: 4, cached: 2 })
    expect(await later.groups.progress(root)).toMatchObject({ failed: 1, batches: [{ id: failed }] })
  }
}

export function runsContract(boards: BoardSubject): void {
  needing(boards, 'durable')('runs, cancels and job controls outlast a restart', async () => {
    const open = await boards.place()
    const first = await open()
    const check = await everything(first)
    await first.close()
    await check(await open())
  })

  needing(boards, 'shared')('another server enforces them, from the log alone', async () => {
    const open = await boards.place()
    await (await everything(await open()))(await open())
  })

  test('they go through an export', async () => {
    const [source, target] = [await boards.board(), await boards.board()]
    const check = await everything(source)
    const file = await exportOf(source)
    await target.import(() => [file])
    await check(target)
  })

  test("a message is in its job's run, or its address's, or the newest open one of its parents", async () => {
    const board = await boards.board()
    const [a, b, over] = [await begin(board), await begin(board), await begin(board)]
    await board.runs.end(over.id)
    await board.groups.declare('g', takesX)
    const [inA] = await add(a.at, post(['x']))
    const [loose] = await add(board, post(['x']))
    await addEach(board, ...posts(5))
    const { claim } = await board.groups.claim('g', { max: 2 })
    const written = [
      (await complete(b.at, 'g', claim, inA)).indexes,
      (await complete(b.at, 'g', claim, loose)).indexes,
      await add(a.at, reply([b.id])),
      await add(board, reply([inA, b.id, over.id]), reply([inA, loose]), reply([over.id]), reply([loose])),
    ].flat()
    const runs = await Promise.all(written.map(async (index) => (await board.read(index)).message.run))
    expect(runs).toEqual([a.id, undefined, a.id, b.id, a.id, undefined, undefined])
    expect(await indexesOf(board.slice({ filter: { run: b.id } }))).toEqual([b.id, written[3]])
  })

  test("a run's address and its cancel outlive its first message, and its record goes with its last", async () => {
    const board = await boards.board({ keepMessages: 8 })
    const { id, at } = await begin(board)
    await at.groups.declare('g', takesX)
    await addEach(at, ...posts(30))
    await eventually(firstOf(board)).toBeGreaterThan(id)
    await add(at, post(['x']))
    expect(await board.runs.cancel(id)).toMatchObject({ run: id, cancelled: 1 })
    await eventually(async () => {
      await add(board, post())
      return (await board.runs.list()).runs
    }).toEqual([])
    await expect(add(at, post())).rejects.toMatchObject(problem('not_found'))
    await expect(board.groups.describe(`${id}/g`)).rejects.toMatchObject(problem('unknown_group'))
  })
}
