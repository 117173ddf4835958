// Which writes a board that is short of room still takes: those that finish work or stop it, and no new posts.
import { getHeapStatistics } from 'node:v8'
import { SlateboardError } from '../../proto/errors.ts'
import { KiB } from '../../proto/limits.ts'
import type { Message } from '../../proto/message.ts'
import { linkedHash, payloadsOf } from '../../proto/payload.ts'
import type { ObjectStore } from '../base/object-store.ts'
import { Gauge, type Purpose } from '../features/retention/gauge.ts'
import type { Groups } from '../features/work/groups.ts'
import type { Log } from '../log/log.ts'
import type { BoardWrite } from './blackboard.ts'

export interface AdmissionContext {
  log: Log
  groups: Groups
  /** Only with retention does finishing a job give room back, so only then is room kept for every job. */
  hasRetention: boolean
  makeRoom(): Promise<unknown>
}

/** About what a claim and a completion take in a store, when each has a commit to itself. */
const jobBytes = 4 * KiB
/** About what a message takes beside its own bytes. */
const messageBytes = 256
/** An open set takes some 700 bytes of the heap, and as much again while a snapshot is made. */
const setBytes = 2 * KiB

export class Admission {
  readonly #context: AdmissionContext
  readonly #gauges: Gauge[]
  readonly #maxOpenSets = Math.floor(getHeapStatistics().heap_size_limit / setBytes)
  /** A moving average over the completions that this server has taken. */
  #replyBytes = 0
  #counted = { commit: -1, jobs: 0, openSets: 0 }

  constructor(context: AdmissionContext) {
    this.#context = context
    this.#gauges = [this.#gaugeOf(context.log.backend)]
  }

  watchObjects(store: ObjectStore): Gauge {
    this.#gauges[1] = this.#gaugeOf(store)
    return this.#gauges[1]
  }

  /** For a request, before it is queued. */
  prepare(bytes: number, messages: number): Promise<void> | undefined {
    return this.#gauges[0]!.prepare(bytes + messages * messageBytes, 'post')
  }

  /** Resolves when the requests that are waiting in `prepare`, if there are any, have been queued. */
  get waiting(): Promise<void> | undefined {
    return this.#gauges[0]!.awaited
  }

  /** For a write that is about to be added. It throws `storage_full`, or gives the write's purpose. */
  admit(write: BoardWrite, bytes: number): Purpose {
    const { health } = this.#context.log
    const purpose = purposeOf(write)
    try {
      if (purpose === 'post') this.#checkOpenSets(write.messages)
      this.#gauges[0]!.take(bytes + write.messages.length * messageBytes, purpose)
    } catch (error) {
      health.fail('room', error)
      throw error
    }
    if (write.completes) this.#replyBytes += (bytes + linkedBytesOf(write.messages) - this.#replyBytes) / 8
    return purpose
  }

  /** Whether new posts are refused just now. */
  async isFull(): Promise<boolean> {
    await Promise.all(this.#gauges.map((gauge) => gauge.prepare(1, 'post')))
    return this.#gauges.some(({ isOpen }) => !isOpen) || this.#count().openSets >= this.#maxOpenSets
  }

  /** A reply to the `per` message of an open set may be what fills it. */
  #checkOpenSets(messages: Message[]): void {
    if (this.#count().openSets < this.#maxOpenSets) return
    const groups = [...this.#context.groups.active]
    const isInput = ({ replyingTo }: Message): boolean =>
      replyingTo.some((parent) => groups.some(({ openSets }) => openSets.has(parent)))
    if (messages.every(isInput)) return
    const advice = "Fill or cancel some, or raise Node's --max-old-space-size."
    throw new SlateboardError('storage_full', `This server's heap holds ${this.#maxOpenSets} open sets. ${advice}`)
  }

  #gaugeOf(store: Pick<ObjectStore, 'room'>): Gauge {
    const { hasRetention, makeRoom } = this.#context
    const owedBytes = (): number => (hasRetention ? this.#count().jobs * (jobBytes + this.#replyBytes) : 0)
    return new Gauge({ measure: () => store.room?.(), owedBytes, makeRoom })
  }

  #count(): { jobs: number; openSets: number } {
    const { log, groups } = this.#context
    if (this.#counted.commit === log.last.number) return this.#counted
    this.#counted = { commit: log.last.number, jobs: 0, openSets: 0 }
    for (const { jobs, openSets } of groups.active) {
      this.#counted.jobs += jobs.waiting.size + jobs.held.size
      this.#counted.openSets += openSets.size
    }
    return this.#counted
  }
}

/** Agents must still be able to come, go and be stopped. */
export function purposeOf({ completes, reports, opens, messages }: BoardWrite): Purpose {
  const isNew = ({ post, log, variable, createAgent }: Message): boolean =>
    Boolean(post || log || createAgent || (variable && !variable.deleted))
  return completes || reports || opens?.job || !messages.some(isNew) ? 'job' : 'post'
}

function linkedBytesOf(messages: Message[]): number {
  return messages.flatMap(payloadsOf).reduce((sum, { link, size = 0 }) => sum + (linkedHash(link) ? size : 0), 0)
}
