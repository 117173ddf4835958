import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { newMessage } from '../../../../proto/message.ts'
import { jobStates } from '../../../../proto/work.ts'
import { MemoryBackend } from '../../../../server/backends/memory.ts'
import { writeOne } from '../../../../server/board/blackboard.ts'
import { createBoard } from '../../../../server/board/board.ts'
import { altered } from '../../../contract/subject.ts'
import { countsOf, groupsOf, progressOf } from './model.ts'

const pick = fc.nat(1000)
const oneOf = fc.constantFrom
const tags = fc
  .tuple(fc.subarray(['a', 'b', 'p']), oneOf([], [], [], ['n:0'], ['n:1'], ['n:2'], ['n:2'], ['n:x']))
  .map((parts) => parts.flat())
const filter = oneOf({ tags: ['a'] }, { tags: ['b'] }, { tags: ['a'], notTags: ['p'] }, { tags: ['b'], under: 1 }, {})
const per = oneOf({ tags: ['p'] }, { tags: ['p'] }, { tags: ['p'], under: 0 })
const definition = fc.oneof(
  fc.record({ filters: fc.array(filter, { minLength: 1, maxLength: 2 }) }),
  fc.record({ join: fc.record({ per, inputs: fc.record({ x: filter, y: filter }) }) }),
  fc.record({ gather: fc.record({ per, input: filter, count: oneOf(0, 1, 3, { tag: 'n' }, { tag: 'n' }) }) }),
)
const name = oneOf('g', 'h', 'i')
const declaration = {
  definition,
  from: fc.oneof(oneOf('first', 'first', 'now'), pick),
  own: fc.boolean(),
  maxAttempts: oneOf(1, 2),
}
const weighted = (weight, kind, fields) => ({
  weight,
  arbitrary: fc.record({ kind: fc.constant(kind), server: fc.nat(1), ...fields }),
})
const operation = fc.oneof(
  weighted(10, 'post', { tags, parents: fc.array(pick, { maxLength: 3 }), ttl: fc.nat(15) }),
  weighted(2, 'declare', { name, ...declaration }),
  weighted(7, 'claim', { pick, max: fc.integer({ min: 1, max: 3 }), key: oneOf('', '', 'k') }),
  weighted(4, 'wait', { pick, max: fc.integer({ min: 1, max: 3 }) }),
  weighted(6, 'complete', { pick, replies: fc.array(tags, { maxLength: 2 }) }),
  weighted(5, 'fail', { pick }),
  weighted(1, 'release', { pick }),
  weighted(1, 'renew', { pick }),
  weighted(2, 'retry', { pick }),
  weighted(1, 'delete', { name }),
)
/** The operations of one step are sent together, so they share commits and race between the servers. */
const step = fc.record({
  operations: fc.array(operation, { minLength: 2, maxLength: 8 }),
  restart: oneOf('', '', '', '', 'with a snapshot', 'without'),
})

test.each([1, 2, 3])('groups agree with a plain model, whatever is done to them (seed %i)', async (seed) => {
  const passTime = takeOverClock()
  const seen = new Set()
  const atFirst = fc.array(fc.record({ name, ...declaration }), { minLength: 2, maxLength: 4 })
  const steps = fc.array(step, { minLength: 8, maxLength: 20, size: 'max' })
  await fc.assert(
    fc.asyncProperty(atFirst, steps, fc.boolean(), async (atFirst, steps, twoServers) => {
      const run = new Run(twoServers)
      try {
        await run.start()
        await run.perform(atFirst.map((one) => ({ ...one, kind: 'declare', server: 0 })))
        await run.compare()
        for (const { operations, restart } of steps) {
          await run.perform(operations)
          if (restart) await run.restart(restart === 'with a snapshot')
          await run.compare()
          passTime()
        }
        await run.drain()
        for (const { work } of run.log) seen.add(work?.event)
      } finally {
        await run.close()
      }
    }),
    { seed, numRuns: 25, endOnFailure: true },
  )
  expect([...seen]).toEqual(expect.arrayContaining(['done', 'released', 'postponed', 'failed', 'retried', 'deleted']))
})

/** Gives a way to end every backoff at once. Leases here last a day, and outlast that. */
function takeOverClock() {
  const now = performance.now.bind(performance)
  let skipped = 0
  performance.now = () => now() + skipped
  onTestFinished(() => void delete performance.now)
  return () => {
    skipped += 1000
  }
}

class Run {
  log = []
  groups = new Map()
  boards = []
  #backend = new MemoryBackend()
  #keepsSnapshots = true
  /** Every job that was ever handed out, so that stale claims are tried too. */
  #handed = []
  /** The indexes that each completion was first answered with. */
  #results = new Map()
  #servers
  /** The claims that are waiting for a job, and what ends their waits. */
  #waits = []
  #endOfWaits = new AbortController()
  #keys = 0

  constructor(twoServers) {
    this.#servers = twoServers ? 2 : 1
  }

  async start() {
    const saveSnapshot = async (...args) => this.#keepsSnapshots && this.#backend.saveSnapshot(...args)
    const tail = { messages: 3, bytes: 1 << 20 }
    while (this.boards.length < this.#servers)
      this.boards.push(await createBoard(altered(this.#backend, { saveSnapshot }), { tail }))
  }

  async restart(keepsSnapshots) {
    this.#keepsSnapshots = keepsSnapshots
    await this.#endWaits()
    await this.boards.shift().close()
    await this.start()
  }

  async close() {
    await this.#endWaits()
    await Promise.all(this.boards.map((board) => board.close()))
  }

  async perform(operations) {
    const deleted = operations.filter(({ kind }) => kind === 'delete').map(({ name }) => name)
    const planned = operations.map((one) => ({ ...one, held: this.#heldFor(one) }))
    const perform = async ({ kind, server, ...one }) => {
      const { held } = one
      const isAlone = planned.filter((other) => other.held?.claim === held?.claim).length === 1
      const mustSucceed = held && isAlone && !deleted.includes(held.group) && this.#holds(held)
      try {
        await this[kind](this.boards[server % this.#servers], one)
      } catch (error) {
        const fair = held ? ['stale_claim', 'unknown_group'] : ['unknown_group', 'group_conflict']
        if (mustSucceed || !fair.includes(error.code)) throw error
      }
    }
    await Promise.all(planned.map(perform))
  }

  post(board, { tags, parents, ttl }) {
    const recent = this.log.filter(({ post }) => post).slice(-6)
    const replyingTo = recent.length === 0 ? [] : parents.map((n) => recent[n % recent.length].index)
    return writeOne(board, { messages: [newMessage({ replyingTo, post: { tags, ttlMs: ttl ? undefined : 0 } })] })
  }

  declare(board, { name, definition, from, own, maxAttempts }) {
    const start = typeof from === 'number' ? from % (this.log.length + 1) : from
    return board.groups.declare(name, { ...definition, from: start, ownReplies: own, leaseMs: 8e7, maxAttempts })
  }

  wait(board, { pick, max }) {
    const request = { pick, max, key: `wait ${this.#keys++}`, waitMs: 60_000, signal: this.#endOfWaits.signal }
    this.#waits.push(this.claim(board, request).catch((error) => error))
  }

  async #endWaits() {
    this.#endOfWaits.abort()
    this.#endOfWaits = new AbortController()
    for (const error of await Promise.all(this.#waits.splice(0)))
      if (error && error.code !== 'unknown_group') throw error
  }

  async claim(board, { pick, ...request }) {
    const group = this.#groupFor(pick)
    const { claim, jobs } = await board.groups.claim(group, request)
    for (const { id, inputs, messages } of jobs) {
      expect(messages.map(({ index }) => index)).toEqual(inputs)
      this.#handed.push({ group, job: id, claim, inputs })
    }
  }

  async complete(board, { held, replies }) {
    if (!held) return
    const { inputs, ...completes } = held
    const messages = replies.map((tags) => newMessage({ post: { tags } }))
    const { indexes } = await writeOne(board, { messages, completes })
    const key = `${held.claim}:${held.job}`
    if (!this.#results.has(key)) this.#results.set(key, { ...held, indexes })
    expect(indexes).toEqual(this.#results.get(key).indexes)
  }

  fail = (board, { held }) => held && board.groups.fail(held, { message: 'no' })
  release = (board, { held }) => held && board.groups.release(held.group, { claim: held.claim, jobs: [held.job] })
  renew = (board, { held }) => held && board.groups.renew(held.group, held.claim)
  retry = (board, { pick }) => board.groups.retry(this.#groupFor(pick))
  delete = (board, { name }) => board.groups.delete(name)

  /** The sweep may write at any moment, so a view counts only if the log stood still while it was taken. */
  async compare() {
    for (const board of this.boards) {
      let view = await viewOf(board)
      while (view.infos.some(({ catchingUp }) => catchingUp) || (await board.len()).len !== view.log.length)
        view = await viewOf(board)
      this.log = view.log
      this.groups = groupsOf(view.log)
      expect(view.infos.map(({ name }) => name)).toEqual([...this.groups.keys()])
      for (const info of view.infos) {
        const jobs = [...this.groups.get(info.name).jobs.values()]
        expect(info).toMatchObject(countsOf(jobs))
        expect(view.jobs.get(info.name).map(summaryOf)).toEqual(jobs.map(summaryOf))
      }
      for (const [root, progress] of view.progress)
        expect(progress, `at ${root}`).toMatchObject({
          ...progressOf(this.log, this.groups, root),
          asOf: this.log.length,
        })
    }
    this.#compareResults()
  }

  /** Whatever happened before, a member that keeps asking gets every job that is left. */
  async drain() {
    await this.#endWaits()
    await this.compare()
    const [board] = this.boards
    for (const held of this.#handed) if (this.#holds(held)) await this.complete(board, { held, replies: [] })
    for (const [pick, { jobs }] of [...this.groups.values()].entries()) {
      const handedBefore = this.#handed.length
      await this.claim(board, { pick, max: 1000 })
      const due = [...jobs.values()].filter(({ state, flawed, overdue }) => state === 'waiting' && !flawed && !overdue)
      const taken = this.#handed.slice(handedBefore).sort((a, b) => a.job - b.job)
      expect(taken.map(({ job, inputs }) => [job, inputs])).toEqual(due.map(({ id, inputs }) => [id, inputs]))
    }
    await this.compare()
  }

  /** The log has the replies and the ends that were acknowledged, and no others. */
  #compareResults() {
    const results = [...this.#results.values()]
    const replies = results.flatMap(({ group, job, inputs, indexes }) =>
      indexes.map((index) => [index, group, job, inputs.length > 0 ? [...new Set(inputs)] : [job]]),
    )
    expect(
      this.log.filter(({ job }) => job).map(({ index, job, replyingTo }) => [index, job.group, job.id, replyingTo]),
    ).toEqual(replies.sort((a, b) => a[0] - b[0]))
    const ends = this.log.flatMap(({ work }) =>
      work?.event === 'done' ? work.jobs.map((id) => `${work.claim}:${id}`) : [],
    )
    expect(ends.sort()).toEqual([...this.#results.keys()].sort())
  }

  #groupFor(pick) {
    return [...this.groups.keys()][pick % this.groups.size] ?? 'g'
  }

  #holds({ group, job, claim }) {
    return this.groups.get(group)?.jobs.get(job)?.claim === claim
  }

  #heldFor({ kind, pick }) {
    if (!['complete', 'fail', 'release', 'renew'].includes(kind)) return undefined
    const choices = pick % 4 === 0 ? this.#handed : this.#handed.filter((held) => this.#holds(held))
    return choices[(pick >> 2) % choices.length]
  }
}

async function viewOf(board) {
  const log = (await board.slice({ limit: 10_000 })).messages.map(({ message }) => message)
  const infos = await board.groups.list()
  const jobs = new Map()
  for (const { name } of infos) {
    const pages = await Promise.all(jobStates.map((state) => board.groups.jobs(name, { state, limit: 1000 })))
    jobs.set(
      name,
      pages.flatMap((page) => page.jobs).sort((a, b) => a.id - b.id),
    )
  }
  const roots = log.filter(({ post }) => post).map(({ index }) => index)
  const progress = await Promise.all(roots.map(async (root) => [root, await board.groups.progress(root)]))
  return { log, infos, jobs, progress }
}

function summaryOf({ id, state, inputs, attempts }) {
  if (state === 'done' || state === 'expired') return { id, state }
  return { id, state, attempts, inputs: state === 'incomplete' ? inputs.toSorted() : inputs }
}
