import fc from 'fast-check'
import { expect, test } from 'vitest'
import { MemoryBackend } from '../../../../server/backends/memory.ts'
import { writeOne } from '../../../../server/board/blackboard.ts'
import { createBoard } from '../../../../server/board/board.ts'
import { post } from '../../../contract/messages.ts'
import { altered } from '../../../contract/subject.ts'
import { modelOf, pipelines, roll } from './pipeline-model.ts'

test.each([1, 2, 3])('each gather of a random pipeline runs once, on the right inputs (seed %i)', async (seed) => {
  const seen = { gathers: 0, restarts: 0, cancels: 0, batches: 0, joins: 0 }
  await fc.assert(
    fc.asyncProperty(pipelines, async (pipeline) => {
      const driver = new Driver(modelOf(pipeline), pipeline.salt, seen)
      try {
        await driver.run()
      } finally {
        await Promise.all(driver.boards.map((board) => board.close()))
      }
    }),
    { seed, numRuns: Number(process.env.PIPELINES ?? 15), endOnFailure: true },
  )
  for (const [what, count] of Object.entries(seen)) expect(count, what).toBeGreaterThan(0)
})

const textOf = ({ message }) => Buffer.from(message.post.data.bytes).toString()

/** Plays every worker of a pipeline, in a random order, on two servers that are restarted now and then. */
class Driver {
  boards = []
  #backend = new MemoryBackend()
  #keepsSnapshots = true
  #held = []
  #calls = new Map()
  #turn = 0

  constructor(model, salt, seen) {
    Object.assign(this, { model, salt, seen })
  }

  roll(sides) {
    return roll(sides, this.salt, this.#turn++)
  }

  get board() {
    return this.boards[this.roll(2)]
  }

  async run() {
    const { groups, expected, items } = this.model
    await this.#start()
    // Of two gathers on one message, with no input yet, the one that was declared first goes first.
    const placeOf = ([, { definition }]) => (definition.gather ? 500 : this.roll(1000))
    const declaring = [...groups].map((entry) => [placeOf(entry), ...entry]).sort(([a], [b]) => a - b)
    for (const [, name, { definition }] of declaring)
      await this.board.groups.declare(name, { ...definition, backoff: { firstMs: 0, maxMs: 0 } })

    const [batch] = (await writeOne(this.board, { messages: [post(['batch'], { data: 'batch' })], opens: {} })).indexes
    const unwritten = items.map((data) => post(['input'], { data }))
    unwritten.splice(this.roll(items.length + 1), 0, post(['genome'], { data: 'genome' }))
    for (const message of unwritten) {
      while (this.roll(4) > 0) await this.#step(await this.#unsettled(batch))
      await writeOne(this.board, { messages: [message], batch })
    }
    await this.board.batches.close(batch)
    for (let now = await this.board.groups.progress(batch); !now.settled; now = await this.board.groups.progress(batch))
      await this.#step(now)

    const due = [...expected].filter(([, { isOptional }]) => !isOptional).map(([key]) => key)
    expect(due.filter((key) => !this.#calls.has(key))).toEqual([])
    for (const name of groups.keys()) {
      const { inputs } = await this.board.groups.ignored(name, { limit: 1000 })
      expect(inputs.filter(({ reason }) => reason !== 'cancelled')).toEqual([])
    }
    expect(await this.board.runs.describe(batch)).toMatchObject({ state: 'ended', settled: true })
  }

  async #unsettled(batch) {
    const now = await this.board.groups.progress(batch)
    expect(now.settled).toBe(false)
    return now
  }

  async #start() {
    const saveSnapshot = async (...args) => this.#keepsSnapshots && this.#backend.saveSnapshot(...args)
    while (this.boards.length < 2)
      this.boards.push(
        await createBoard(altered(this.#backend, { saveSnapshot }), { tail: { messages: 8, bytes: 1 << 20 } }),
      )
  }

  async #step({ groups }, mayRestart = true) {
    const waiting = groups.filter(({ waiting }) => waiting > 0)
    if (this.roll(40) === 0 && mayRestart) {
      this.#keepsSnapshots = this.roll(2) === 0
      await this.boards.shift().close()
      await this.#start()
      this.seen.restarts++
    } else if (this.#held.length > 0 && (waiting.length === 0 || this.roll(2) === 0)) {
      const some = [0, 1].flatMap(() => this.#held.splice(this.roll(this.#held.length || 1), 1))
      await Promise.all(some.map((held) => this.#finish(held).catch(unlessLost)))
    } else if (waiting.length > 0) await this.#claim(waiting[this.roll(waiting.length)].name)
    else await new Promise(setImmediate)
  }

  async #claim(group) {
    const { claim, jobs } = await this.board.groups.claim(group, { max: 1 + this.roll(3) })
    for (const job of jobs) {
      const entry = await this.board.read(job.id)
      const item = textOf(entry)
      // The posts of an attempt that is going to fail are in no model.
      const isDoomed = item.includes('doomed')
      if (job.withoutResult && !isDoomed) this.#checkGather(`${group} ${item}`, job)
      if (job.names.length > 0) this.seen.joins++
      this.#held.push({ held: { group, claim, job: job.id }, item, attempt: job.attempt, isDoomed })
    }
  }

  #checkGather(key, { messages, withoutResult, withoutReply }) {
    expect(this.#calls.has(key), `${key} runs twice`).toBe(false)
    this.#calls.set(key, true)
    this.seen.gathers++
    const { inputs, failed, incomplete, isVague, ...rest } = this.model.expected.get(key) ?? {}
    expect(messages.map(textOf).sort(), key).toEqual(inputs)
    if (isVague) expect(withoutResult.failed, key).toBeGreaterThan(0)
    else expect(withoutResult, key).toEqual({ failed, expired: 0, incomplete })
    if (!isVague) expect(withoutReply, key).toBe(rest.withoutReply)
  }

  async #finish({ held, item, attempt, isDoomed }) {
    const { board } = this
    const act = this.model.groups.get(held.group).act(item)
    const {
      tags,
      items = [],
      fails,
      cancels,
      isBatch,
      failsFirst,
      delayMs,
    } = isDoomed ? { ...act, ...doomed(item) } : act
    const replyOf = (data) => {
      const message = post(tags, { data })
      message.post.delayMs = delayMs
      return message
    }
    const isFailing = failsFirst && attempt === 1
    if (cancels) {
      const { messages } = await board.trace(held.job, { filter: { tags: [cancels] } })
      await board.runs.cancel(messages.find((entry) => item.startsWith(textOf(entry))).index)
      this.seen.cancels++
      return
    }
    if (isBatch) {
      const [batch] = (await writeOne(board, { messages: [post()], opens: { job: held } })).indexes
      for (const data of isFailing ? [`${item}/doomed`] : items)
        await writeOne(board, { messages: [replyOf(data)], batch })
      if (!isFailing || this.roll(2) === 0) await board.batches.close(batch)
      this.seen.batches++
      // Another job may be finishing on either server meanwhile.
      if (isFailing) await this.#step(await board.groups.progress(batch), false)
    }
    if (fails || isFailing) await this.board.groups.fail(held, { message: 'No.' }, { fatal: fails })
    else await writeOne(this.board, { messages: isBatch ? [] : items.map(replyOf), completes: held })
  }
}

const doomed = (item) => ({ items: [`${item}/on`], fails: false, cancels: false, isBatch: false, failsFirst: false })

function unlessLost(error) {
  if (!['stale_claim', 'cancelled', 'batch_failed'].includes(error.code)) throw error
}
