// A server that falls behind another's trimming jumps to a snapshot, which replaces all its state.
import { expect } from 'vitest'
import { newMessage } from '../../proto/message.ts'
import { withShutdownOnHalt } from '../../server/wrappers/shutdown-on-halt.ts'
import { deferred } from '../support/deferred.ts'
import { complete } from './board-work.ts'
import { add, addEach, eventually, indexesOf, post, posts, problem, range, reply, take } from './messages.ts'
import { type BoardSubject, needing } from './subject.ts'

const waitMs = 30_000

/** `ahead` trims. `behind` hears of no append, and `stall` holds its next call of a method until it is let go. */
async function twoServers(subject: BoardSubject) {
  const open = await subject.place()
  const ahead = await open({ keepMessages: 50 })
  let trap = null
  let stored = null
  const stalling =
    (backend, method) =>
    async (...args) => {
      const sprung = trap?.method === method && trap
      if (sprung) {
        trap = null
        sprung.reached.resolve()
        await sprung.released.promise
      }
      return backend[method](...args)
    }
  const behind = await open({
    alter(backend) {
      stored = backend
      return { watch() {}, append: stalling(backend, 'append'), read: stalling(backend, 'read') }
    },
  })
  function stall(method) {
    trap = { method, reached: deferred(), released: deferred() }
    return { reached: trap.reached.promise, release: trap.released.resolve }
  }
  /** Writes until the backend has removed all that was there. */
  async function trimAll() {
    const { len } = await ahead.len()
    for (const _ of range(0, 4)) await add(ahead, ...posts(30))
    await eventually(async () => (await stored.head()).first).toBeGreaterThan(len)
  }
  return { ahead, behind, stall, trimAll }
}

export function behindContract(subject: BoardSubject): void {
  const shared = needing(subject, 'shared')

  shared('a claim that was stalled over a trim gets the inputs of the job that it is given', async () => {
    const { ahead, behind, stall, trimAll } = await twoServers(subject)
    await ahead.groups.declare('sum', { gather: { per: ['batch'], input: ['part'], count: 3 } })
    async function postBatch() {
      const [batch] = await add(ahead, post(['batch']))
      return { batch, parts: await add(ahead, ...range(0, 3).map(() => reply([batch], ['part']))) }
    }
    const first = await postBatch()
    const { reached, release } = stall('append')
    const claiming = behind.groups.claim('sum')
    await reached
    await complete(ahead, 'sum', (await ahead.groups.claim('sum')).claim, first.batch)
    await trimAll()
    const { batch, parts } = await postBatch()
    release()
    expect((await claiming).jobs).toMatchObject([
      { id: batch, inputs: parts, messages: parts.map((index) => ({ index })) },
    ])
  })

  shared('a list of jobs is of one moment, whatever happens while their errors are read', async () => {
    const { ahead, behind, stall } = await twoServers(subject)
    await ahead.groups.declare('g', { filters: [['x']], maxAttempts: 1 })
    const ids = await add(ahead, ...posts(2, ['x']))
    const { claim } = await ahead.groups.claim('g', { max: 2 })
    for (const job of ids) await ahead.groups.fail({ group: 'g', claim, job }, { message: 'no' })
    await add(behind, ...posts(5))
    const { reached, release } = stall('read')
    const listing = behind.groups.jobs('g', { state: 'failed' })
    await reached
    await behind.groups.retry('g')
    release()
    expect((await listing).jobs).toMatchObject(ids.map((id) => ({ id, attempts: 1, error: { message: 'no' } })))
  })

  shared('a claimer that slept through a jump gets the next job, and a subscriber is told what it missed', async () => {
    const { ahead, behind, trimAll } = await twoServers(subject)
    await ahead.groups.declare('g', { filters: [['x']] })
    const [root] = await add(behind, post())
    const claiming = behind.groups.claim('g', { waitMs })
    const listening = (await behind.subscribe({ filters: [{ under: root }] })).next(waitMs).catch((error) => error)
    await trimAll()
    const [job] = await add(ahead, post(['x']))
    await behind.len()
    expect((await claiming).jobs).toMatchObject([{ id: job }])
    expect(await listening).toMatchObject(problem('trimmed'))
  })

  shared('a claim through a server that has not heard that its group was declared anew gets the new jobs', async () => {
    const { ahead, behind } = await twoServers(subject)
    await behind.groups.declare('g', { filters: [['x']] })
    await ahead.groups.delete('g')
    await ahead.groups.declare('g', { filters: [['x']] })
    const [job] = await add(ahead, post(['x']))
    const claiming = behind.groups.claim('g', { waitMs })
    await behind.len()
    expect((await claiming).jobs).toMatchObject([{ id: job }])
  })

  shared('a server that has jumped still stops on a halt', async () => {
    const { ahead, behind, trimAll } = await twoServers(subject)
    const stopped = deferred()
    const watching = await withShutdownOnHalt(behind, { stop: stopped.resolve })
    await trimAll()
    await behind.len()
    const [halt] = await add(behind, newMessage({ haltAndCatchFire: {} }))
    await stopped.promise
    expect((await ahead.read(halt)).message.haltAndCatchFire).toBeDefined()
    await watching.close()
  })

  shared('whoever waits under a message gets a result whose way down from it has been trimmed', async () => {
    const board = await subject.board({ keepMessages: 20 })
    const [root] = await add(board, post())
    const filter = { under: root, tags: ['result'] }
    const heard = take(await board.subscribe({ filters: [filter] }), 1)
    const sliced = indexesOf(board.slice({ filter, waitMs }))
    await addEach(board, ...range(root, root + 60).map((parent) => reply([parent])))
    await eventually(async () => (await board.len()).first).toBeGreaterThan(root + 1)
    const result = await add(board, reply([root + 60], ['result']))
    expect([await heard, await sliced]).toEqual([result, result])
  })
}
