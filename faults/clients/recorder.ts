// Makes writes and reads through the SDK, and notes what came of each.
import { crc32 } from 'node:zlib'
import type { Agent, Message, PostInput, WriteOptions } from '../../agent-sdk/index.ts'
import { codecs } from '../../proto/codec.ts'
import { hasCode, messageOf, type SlateboardError } from '../../proto/errors.ts'
import { type History, idOf, type Reading, type Write } from '../history.ts'

export type Part = Pick<PostInput, 'tags' | 'replyingTo'> & { data: string | Buffer }

export interface Step {
  count: number
  id: string
}

/** The errors that a fault or the workload can cause, and after which nothing was written. Any other is an incident. */
export const refusals = [
  'unavailable',
  'overloaded',
  'out_of_sequence',
  'storage_full',
  'condition_failed',
  'unknown_parent',
  'unknown_object',
] as const

/** One sequence of writes. Each message carries its write's id, by which the checker finds it in the log. */
export class Recorder {
  /** The highest index that was acknowledged. */
  newest = 0
  /** How many calls await their outcome. */
  pending = 0
  readonly #agent: Agent
  readonly #history: History
  readonly #writer: string
  #calls = 0

  constructor(agent: Agent, history: History, writer = agent.name) {
    this.#agent = agent
    this.#history = history
    this.#writer = writer
  }

  /** Resolves to the first index, or to nothing if the write was not acknowledged. */
  write(parts: Part[], options?: WriteOptions): Promise<number | undefined> {
    const write = this.#begin({ sums: parts.map(({ data }) => crc32(data)) })
    const messages = parts.map(({ replyingTo, ...post }, part) => ({
      replyingTo,
      post: { ...post, metadata: idOf(write, part) },
    }))
    return this.#finish(write, this.#agent.write(messages, options))
  }

  /** Adds one by compare-and-set. */
  increment(counter: string): Promise<number | undefined> {
    const write = this.#begin({ sums: [null], counter })
    const next = (old?: Step): Step => ({ count: (old?.count ?? 0) + 1, id: idOf(write, 0) })
    const updated = this.#agent.variable<Step>(counter).update(next)
    return this.#finish(
      write,
      updated.then(({ version }) => [version]),
    )
  }

  #begin(fields: Pick<Write, 'sums' | 'counter'>): Write {
    const write: Write = { writer: this.#writer, number: ++this.#calls, outcome: 'unknown', ...fields }
    this.#history.writes.push(write)
    return write
  }

  async #finish(write: Write, call: Promise<number[]>): Promise<number | undefined> {
    this.pending++
    try {
      write.indexes = await call
      write.outcome = 'ok'
      this.newest = Math.max(this.newest, ...write.indexes)
    } catch (error) {
      write.code = (error as SlateboardError).code
      if (hasCode(error, ...refusals)) write.outcome = 'failed'
      else if (!hasCode(error, 'outcome_unknown')) this.#history.incidents.push(incidentOf(this.#writer, error))
    }
    this.pending--
    return write.indexes?.[0]
  }
}

export function startReading(history: History, fields: Omit<Reading, 'indexes' | 'digests'>): Reading {
  history.readings.push({ ...fields, indexes: [], digests: [] })
  return history.readings.at(-1)!
}

export function noteDelivery(reading: Reading, message: Message): void {
  reading.indexes.push(message.index)
  reading.digests.push(digestOf(message))
}

export function digestOf(message: Message): number {
  return crc32(codecs.message.encode(message.raw))
}

export function incidentOf(who: string, error: unknown): string {
  return `${who} met ${(error as SlateboardError).code ?? 'an error'}: ${messageOf(error)}`
}
