// The runs that a client begins: lots, of which it cancels some, and runs that have a group of their own.
import { setTimeout as sleep } from 'node:timers/promises'
import { type Agent, connect, type PostInput } from '../../agent-sdk/index.ts'
import { hasCode } from '../../proto/errors.ts'
import type { History } from '../history.ts'
import { delayMsOf, laneOf, partNumbers, partsInLot } from '../lots.ts'
import { sdkSettings, type TransportName, workSettings } from '../settings.ts'
import { incidentOf, Recorder, refusals } from './recorder.ts'

export class RunStarter {
  readonly #agent: Agent
  readonly #where: { transport: TransportName; url: string[] }
  readonly #history: History
  #turns = 0
  #parts = 0

  constructor(agent: Agent, where: { transport: TransportName; url: string[] }, history: History) {
    this.#agent = agent
    this.#where = where
    this.#history = history
  }

  /** Resolves when the run is over. */
  async startNext(): Promise<void> {
    const turn = this.#turns++ % 5
    try {
      await (turn === 2 ? this.#runWithOwnGroup() : this.#lot(turn === 1))
    } catch (error) {
      // A batch fails when its writer is cut off for a lease, and retention may take a run that is over.
      if (hasCode(error, ...refusals, 'batch_failed', 'trimmed', 'not_found')) return
      this.#history.incidents.push(incidentOf(`A run of ${this.#agent.name}`, error))
    }
  }

  async #lot(isToCancel: boolean): Promise<void> {
    const first = this.#parts
    this.#parts += partsInLot
    const id = await this.#agent.batch({ tags: ['lot'] }, partsFrom(first), { leaseMs: workSettings.leaseMs })
    const lot = { id, isCancelled: false }
    this.#history.lots.push(lot)
    if (isToCancel) {
      await this.#agent.cancel(id, { reason: 'The harness cancels some lots.' })
      lot.isCancelled = true
    }
    await this.#agent.settled(id)
  }

  async #runWithOwnGroup(): Promise<void> {
    const run = await this.#agent.runs.begin({ tags: ['experiment'] }, { isolate: true })
    const url = this.#where.url.map((server) => `${server}/runs/${run}`)
    const agent = await connect({ ...sdkSettings, ...this.#where, url, name: `member of run ${run}` })
    try {
      await agent.work('negate', ['piece'], async (piece) => ({ data: -(await piece.json<number>()) }), workSettings)
      const piece = await new Recorder(agent, this.#history).write([{ tags: ['piece'], data: String(run) }])
      if (piece !== undefined) await agent.settled(piece)
      await agent.runs.end(run)
    } finally {
      await agent.close()
    }
  }
}

/** They come slowly, so that a fault finds the batch open. */
async function* partsFrom(first: number): AsyncGenerator<PostInput> {
  for (let i = 0; i < partsInLot; i++) {
    const part = (first + i) % partNumbers
    if (i % 4 === 0) await sleep(20)
    yield {
      tags: ['part', laneOf(part)],
      data: part,
      delayMs: delayMsOf(part),
      priority: part % 5 === 0 ? 1 : undefined,
    }
  }
}
