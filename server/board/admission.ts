// Which writes a board that is short of room still takes: those that finish work or stop it, and no new posts.

import { getHeapStatistics } from 'node:v8'
import { SlateboardError } from '../../proto/errors.ts'
import { KiB, MiB } from '../../proto/limits.ts'
import type { Message } from '../../proto/message.ts'
import { linkedHash, payloadsOf } from '../../proto/payload.ts'
import type { StoreRoom } from '../../proto/status.ts'
import type { ObjectStore } from '../base/object-store.ts'
import { Gauge, type Purpose } from '../features/retention/gauge.ts'
import type { Group } from '../features/work/group.ts'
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
/** A board counts as full without room for this. Its last few bytes are of no use to any post. */
const smallPostBytes = KiB
/** An open set takes some 700 bytes of the heap, and as much again while a snapshot is made. */
const setBytes = 2 * KiB
/** The young generation, the server's code and the tail of the log. */
const ownHeapBytes = 128 * MiB

/** Bytes in the log, and in the object store. */
interface Bytes {
  log: number
  objects: number
}

export class Admission {
  /** Resolves when the requests that are waiting in `prepare`, if there are any, have been queued. */
  waiting: Promise<unknown> | undefined
  readonly #context: AdmissionContext
  readonly #logGauge: Gauge
  readonly #maxOpenSets = Math.floor(Math.max(16 * MiB, getHeapStatistics().heap_size_limit - ownHeapBytes) / setBytes)
  /** For each group, a moving average over the completions that this server has taken. */
  readonly #resultBytes = new WeakMap<Group, Bytes>()
  #objectGauge: Gauge | undefined
  #counted = { commit: -1, openSets: 0, owed: { log: 0, objects: 0 } }

  constructor(context: AdmissionContext) {
    this.#context = context
    this.#logGauge = this.#gaugeOf(context.log.backend, 'log')
  }

  watchObjects(store: ObjectStore): Gauge {
    this.#objectGauge = this.#gaugeOf(store, 'objects')
    return this.#objectGauge
  }

  /** For a request, before it is queued. None overtakes another that is waiting here. */
  prepare(bytes: number, messages: number): Promise<unknown> | undefined {
    if (this.waiting) return this.waiting
    const ofLog = this.#logGauge.prepare(bytes + messages * messageBytes, 'post')
    const ofObjects = this.#gaugeForResults?.prepare(0, 'post')
    if (!ofLog && !ofObjects) return undefined
    this.waiting = Promise.all([ofLog, ofObjects])
    // This callback is the first on the promise, so `waiting` is cleared before the waiting requests go on.
    void this.waiting.then(() => {
      this.waiting = undefined
    })
    return this.waiting
  }

  /** `messages` are the write's as they will be stored. It throws `storage_full`, or gives the write's purpose. */
  admit(write: BoardWrite, messages: Message[], bytes: number, completedIn?: Group): Purpose {
    const size = bytes + write.messages.length * messageBytes
    let purpose = purposeOf(write)
    if (purpose === 'post' && !this.#hasRoomForPost(size) && this.#comesOfHeldJob(write)) purpose = 'job'
    try {
      this.#checkOpenSets(messages, purpose)
      if (purpose === 'post') this.#gaugeForResults?.take(0, purpose)
      this.#logGauge.take(size, purpose)
    } catch (error) {
      this.#context.log.health.fail('room', error)
      throw error
    }
    if (completedIn) {
      const { log, objects } = this.#resultBytes.get(completedIn) ?? { log: 0, objects: 0 }
      const linked = linkedBytesOf(write.messages)
      this.#resultBytes.set(completedIn, { log: log + (size - log) / 8, objects: objects + (linked - objects) / 8 })
    }
    return purpose
  }

  /** Whether new posts or uploads are refused just now. */
  async isFull(): Promise<boolean> {
    await Promise.all([this.#logGauge, this.#objectGauge].map((gauge) => gauge?.prepare(smallPostBytes, 'post')))
    return !this.#hasRoomForPost(smallPostBytes) || this.#objectGauge?.fits(smallPostBytes, 'post') === false
  }

  /** As of the last measurement, which `isFull` renews. */
  get room(): StoreRoom[] {
    const rooms = { log: this.#logGauge.room, objects: this.#objectGauge?.room }
    return (['log', 'objects'] as const).flatMap((store) => (rooms[store] ? { store, ...rooms[store] } : []))
  }

  /** A small post is refused too, if the object store could not take the results of the jobs that there are. */
  get #gaugeForResults(): Gauge | undefined {
    return this.#context.hasRetention && this.#count().owed.objects >= 1 ? this.#objectGauge : undefined
  }

  #hasRoomForPost(bytes: number): boolean {
    const fits = this.#logGauge.fits(bytes, 'post') && this.#gaugeForResults?.fits(0, 'post') !== false
    return fits && this.#count().openSets < this.#maxOpenSets
  }

  /** Whether it is what a handler writes on its way: a post of the job's batch, or a reply to the job's post. */
  #comesOfHeldJob({ batch, messages }: BoardWrite): boolean {
    const { groups } = this.#context
    if (batch !== undefined) return groups.batches.get(batch)?.claim !== undefined
    return this.#allReplyTo(messages, ({ jobs }, parent) => jobs.held.has(parent))
  }

  /** Results may begin a quarter more sets than new posts. A reply to an open set's `per` message may be what fills it. */
  #checkOpenSets(messages: Message[], purpose: Purpose): void {
    if (this.#count().openSets < this.#maxOpenSets * (purpose === 'job' ? 1.25 : 1)) return
    const posts = messages.filter(({ post }) => post)
    if (this.#allReplyTo(posts, ({ openSets }, parent) => openSets.has(parent))) return
    const advice = "Fill or cancel some, or raise Node's --max-old-space-size."
    throw new SlateboardError('storage_full', `This server's heap holds ${this.#maxOpenSets} open sets. ${advice}`)
  }

  #allReplyTo(messages: Message[], test: (group: Group, parent: number) => boolean): boolean {
    const groups = [...this.#context.groups.active]
    return messages.every(({ replyingTo }) => replyingTo.some((parent) => groups.some((group) => test(group, parent))))
  }

  #gaugeOf(store: Pick<ObjectStore, 'room'>, part: keyof Bytes): Gauge {
    const { hasRetention, makeRoom } = this.#context
    const owedBytes = (): number => (hasRetention ? this.#count().owed[part] : 0)
    return new Gauge({ measure: () => store.room?.(), owedBytes, makeRoom })
  }

  #count(): { openSets: number; owed: Bytes } {
    const { log, groups } = this.#context
    if (this.#counted.commit === log.last.number) return this.#counted
    const counted = { commit: log.last.number, openSets: 0, owed: { log: 0, objects: 0 } }
    for (const group of groups.active) {
      const jobs = group.jobs.waiting.size + group.jobs.held.size
      const result = this.#resultBytes.get(group)
      counted.owed.log += jobs * (jobBytes + (result?.log ?? 0))
      counted.owed.objects += jobs * (result?.objects ?? 0)
      counted.openSets += group.openSets.size
    }
    this.#counted = counted
    return counted
  }
}

/**
 * Writes that finish a job count as `job`, and so may use the reserve. So do hello, goodbye, stopAgent and the like,
 * because agents must be able to come, go and be stopped on a full board.
 */
export function purposeOf({ completes, reports, opens, messages }: BoardWrite): Purpose {
  const isNew = ({ post, log, variable, createAgent }: Message): boolean =>
    Boolean(post || log || createAgent || (variable && !variable.deleted))
  return completes || reports || opens?.job || !messages.some(isNew) ? 'job' : 'post'
}

function linkedBytesOf(messages: Message[]): number {
  let bytes = 0
  for (const message of messages)
    for (const { link, size = 0 } of payloadsOf(message)) if (linkedHash(link)) bytes += size
  return bytes
}
