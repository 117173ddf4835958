// Sends an agent's writes in call order, those of one tick in one request. Requests are numbered, and the board takes
// each number once and in turn, so several can be under way and any can be sent again.

import type { Outcome, Write } from '../../proto/bodies.ts'
import { codecs, joinWriteRequest } from '../../proto/codec.ts'
import { hasCode, isPassing, messageOf, SlateboardError } from '../../proto/errors.ts'
import { checkLimit, KiB } from '../../proto/limits.ts'
import { agentClosed, type Connection } from '../connection/connection.ts'
import { afterTick, randomHex } from '../platform.ts'
import type { Transport } from '../transports/transport.ts'

interface Pending {
  /** Missing while its payloads are being uploaded. Empty if that failed. */
  encoded: Uint8Array | undefined
  messages: number
  cost: number
  queuedAt: number
  /** It comes from `ask`. Its ttlMs is the asker's time-out, so the time that it waits here is taken off that. */
  isAsk?: boolean
  resolve(indexes: number[]): void
  reject(error: unknown): void
}

// Small requests, several at a time, keep the agent and the server working at once.
const requestMessages = 64
const requestBytes = 512 * KiB
const requestsAtOnce = 4
/** The most that a request adds to one write. */
const envelopeBytes = 48
/** Roughly what a pending write takes beside its bytes. */
const overheadBytes = 256

export class Outbox {
  readonly #connection: Connection
  readonly #writer = randomHex(10)
  /** The requests without an answer, by number, oldest first. Their promises never reject. */
  readonly #underWay = new Map<number, Promise<void>>()
  readonly #observers = new Set<(index: number) => void>()
  #queue: Pending[] = []
  #taken = 0
  #pendingBytes = 0
  #number = 0
  #atOnce = requestsAtOnce
  #scheduled = false
  #closed = false
  #counts = { queued: 0, sent: 0 }
  #flushes: { upTo: number; resolve(): void }[] = []

  constructor(connection: Connection) {
    this.#connection = connection
  }

  /** Takes the next place in line for a checked write. It is encoded now, so the caller may reuse its buffers. */
  send(write: Write): Promise<number[]> {
    const encoded = this.#encode(write)
    return new Promise((resolve, reject) => {
      this.#enqueue({
        encoded,
        messages: write.messages.length,
        cost: encoded.length,
        queuedAt: 0,
        isAsk: isAsk(write),
        resolve,
        reject,
      })
    })
  }

  /** The same for a write that has yet to be made. Those behind it wait. `cost` is the memory that it holds. */
  sendLater(make: () => Promise<Write>, cost: number): Promise<number[]> {
    return new Promise((resolve, reject) => {
      const pending: Pending = { encoded: undefined, messages: 0, cost, queuedAt: 0, resolve, reject }
      this.#enqueue(pending)
      make()
        .then((write) =>
          Object.assign(pending, {
            encoded: this.#encode(write),
            messages: write.messages.length,
            isAsk: isAsk(write),
          }),
        )
        .catch((error: unknown) => {
          pending.encoded = new Uint8Array()
          reject(error)
        })
        .finally(() => this.#pump())
    })
  }

  /**
   * Starts noting where writes land. The result stops that, once the requests then under way are answered, and gives
   * the lowest index seen.
   */
  mark(): () => Promise<number> {
    let lowest = Number.POSITIVE_INFINITY
    const observer = (index: number): void => {
      lowest = Math.min(lowest, index)
    }
    this.#observers.add(observer)
    return async () => {
      await Promise.all(this.#underWay.values())
      this.#observers.delete(observer)
      return lowest
    }
  }

  /** Resolves once every write so far has its outcome. */
  async flush(): Promise<void> {
    const upTo = this.#counts.queued
    if (this.#counts.sent < upTo) await new Promise<void>((resolve) => this.#flushes.push({ upTo, resolve }))
    await Promise.all(this.#underWay.values())
  }

  close(): Promise<void> {
    this.#closed = true
    return this.flush()
  }

  /**
   * The size is checked here. The board refuses too large a body without reading its number, and so would keep the
   * later requests waiting for that number.
   */
  #encode(write: Write): Uint8Array {
    const encoded = codecs.write.encode(write)
    checkLimit(encoded.length + envelopeBytes, this.#connection.sizes.maxBodyBytes, 'bytes in a JSON or protobuf body')
    return encoded
  }

  #enqueue(pending: Pending): void {
    if (this.#closed) throw agentClosed()
    const { maxPendingBytes } = this.#connection.settings
    if (this.#pendingBytes > maxPendingBytes) {
      const detail = `Over ${maxPendingBytes} bytes of writes are waiting to be sent. Await some, or raise maxPendingBytes.`
      throw new SlateboardError('overloaded', detail)
    }
    pending.queuedAt = performance.now()
    this.#pendingBytes += pending.cost + overheadBytes
    this.#queue.push(pending)
    this.#counts.queued++
    // A full request leaves at once, so the server works on it while the next is being made.
    if (this.#queue.length - this.#taken === requestMessages) this.#pump()
    if (this.#scheduled) return
    this.#scheduled = true
    afterTick(() => {
      this.#scheduled = false
      this.#pump()
    })
  }

  #pump(): void {
    while (this.#number + 1 - this.#oldest() < this.#atOnce) {
      const batch = this.#takeBatch()
      if (batch.length === 0) break
      const number = ++this.#number
      const delivery = this.#deliver(number, batch).finally(() => {
        this.#underWay.delete(number)
        for (const pending of batch) this.#release(pending)
        this.#pump()
      })
      this.#underWay.set(number, delivery)
    }
    while (this.#flushes[0] && this.#flushes[0].upTo <= this.#counts.sent) this.#flushes.shift()!.resolve()
  }

  #oldest(): number {
    return this.#underWay.keys().next().value ?? this.#number + 1
  }

  #takeBatch(): Pending[] {
    const { maxWriteBytes, maxBodyBytes } = this.#connection.sizes
    // Writes that merely share a request must not bring it over one of the board's limits.
    const mostBytes = Math.min(requestBytes, maxWriteBytes, maxBodyBytes - KiB)
    const batch: Pending[] = []
    let messages = 0
    let bytes = 0
    for (let next = this.#queue[this.#taken]; next?.encoded; next = this.#queue[this.#taken]) {
      messages += next.messages
      bytes += next.encoded.length
      if (batch.length > 0 && (messages > requestMessages || bytes > mostBytes)) break
      if (next.encoded.length > 0) batch.push(next)
      else this.#release(next)
      this.#taken++
      this.#counts.sent++
    }
    if (this.#taken * 2 >= this.#queue.length) {
      this.#queue = this.#queue.slice(this.#taken)
      this.#taken = 0
    }
    return batch
  }

  async #deliver(number: number, batch: Pending[]): Promise<void> {
    // The board takes this request only after the earlier ones, so there is no use in sending it again before them.
    const before = (): Promise<unknown> =>
      Promise.all([...this.#underWay].map(([earlier, delivery]) => earlier < number && delivery))
    let inDoubt = false
    const attempt = async (transport: Transport): Promise<Outcome[]> => {
      try {
        const writes = batch.map(withTimeLeft)
        const sequence = { writer: this.#writer, number, oldest: Math.min(this.#oldest(), number) }
        return checkOutcomes(await transport.write(joinWriteRequest({ writes, sequence })), batch)
      } catch (error) {
        inDoubt ||= hasCode(error, 'unavailable', 'outcome_unknown', 'timeout', 'internal')
        // A full store refused this attempt, but an earlier one may yet land. Only trying again can tell.
        if (inDoubt && hasCode(error, 'storage_full')) {
          throw new SlateboardError('overloaded', error.message, { cause: error })
        }
        throw error
      }
    }
    try {
      const outcomes = await this.#connection.retry(attempt, { before })
      this.#atOnce = requestsAtOnce
      for (let i = 0; i < batch.length; i++) this.#settle(batch[i]!, outcomes[i]!)
    } catch (error) {
      // The board holds later requests while it waits for a refused one's number. So send one at a time until one
      // lands.
      this.#atOnce = 1
      const failure = inDoubt && !hasCode(error, 'wrong_board') ? outcomeUnknown(error) : error
      for (const { reject } of batch) reject(failure)
      if (isPassing(error)) this.#dropOverdue(error)
    }
  }

  #settle({ resolve, reject }: Pending, { indexes, duplicate, problem }: Outcome): void {
    if (problem) reject(SlateboardError.from(problem))
    else resolve(indexes)
    if (!duplicate) for (const observer of this.#observers) observer(Math.min(...indexes))
  }

  /**
   * Fails the queued writes that are older than `retryMs`. In an outage, each request would otherwise retry that long
   * in turn.
   */
  #dropOverdue(cause: unknown): void {
    const error = new SlateboardError('unavailable', `The write was not sent. ${messageOf(cause)}`, { cause })
    const overdueAt = performance.now() - this.#connection.settings.retryMs
    for (const pending of this.#queue.slice(this.#taken)) {
      if (!pending.encoded || pending.queuedAt > overdueAt) continue
      pending.encoded = new Uint8Array()
      pending.reject(error)
    }
  }

  #release({ cost }: Pending): void {
    this.#pendingBytes -= cost + overheadBytes
  }
}

/** An ask with a key is left as it is, because the board refuses a repeat of a key whose content differs. */
function isAsk({ needsGroup, messages }: Write): boolean {
  return needsGroup === true && messages[0]!.key === ''
}

function withTimeLeft({ encoded, isAsk, queuedAt }: Pending): Uint8Array {
  const waitedMs = isAsk ? Math.ceil(performance.now() - queuedAt) : 0
  if (waitedMs < 20) return encoded!
  const write = codecs.write.decode(encoded!)
  const post = write.messages[0]!.post!
  post.ttlMs = Math.max(0, post.ttlMs! - waitedMs)
  return codecs.write.encode(write)
}

/** Protobuf reads a missing list as empty, which must not pass for a write that landed. */
function checkOutcomes(outcomes: Outcome[], batch: Pending[]): Outcome[] {
  const whole = batch.every(({ messages }, i) => outcomes[i]?.problem || outcomes[i]?.indexes.length === messages)
  if (!whole) throw new SlateboardError('unavailable', 'The answer to a write lacks its indexes.')
  return outcomes
}

function outcomeUnknown(cause: unknown): SlateboardError {
  if (hasCode(cause, 'outcome_unknown')) return cause
  const detail = `The outcome is unknown: the write may or may not have landed. ${messageOf(cause)}`
  return new SlateboardError('outcome_unknown', detail, { cause })
}
