import type { Dtype, NdArray } from '../../npy/index.ts'
import { asBuffer, type Bytes } from '../../proto/bytes.ts'
import { printMessage } from '../../proto/json/print.ts'
import { type AgentSpec, type Kind, kindOf, type Log, type StoredMessage, type Variable } from '../../proto/message.ts'
import type { JobName, Report, Work } from '../../proto/work-events.ts'
import type { Connection } from '../connection/connection.ts'
import { type ByteReadable, sha256 } from '../platform.ts'
import { hashedParts } from './hash.ts'
import { type ArrayOptions, Payload, type ReadOptions } from './payload.ts'
import type { Schema } from './schema.ts'

export type Post = Message & { readonly kind: 'post' }

export interface Spec extends Omit<AgentSpec, 'attributes' | 'context'> {
  attributes: Payload
  context: Payload
}

/** A message from the board. One that is not a post has no tags, and its payloads read as empty. */
export class Message {
  /** The message as in slateboard.proto. */
  readonly raw: StoredMessage
  readonly #connection: Connection

  constructor(raw: StoredMessage, connection: Connection) {
    this.raw = raw
    this.#connection = connection
  }

  get index(): number {
    return this.raw.index
  }

  get kind(): Kind {
    return kindOf(this.raw)
  }

  get source(): string {
    return this.raw.source
  }

  /** The name of the token that wrote it. Unlike `source`, the board vouches for it. */
  get by(): string | undefined {
    return this.raw.by
  }

  get key(): string | undefined {
    return this.raw.key || undefined
  }

  get replyingTo(): number[] {
    return this.raw.replyingTo
  }

  get depth(): number {
    return this.raw.depth
  }

  get timeSent(): Date | undefined {
    return this.raw.timeSent === undefined ? undefined : new Date(this.raw.timeSent)
  }

  get timeRecv(): Date {
    return new Date(this.raw.timeRecv)
  }

  /** This message, if it is a post. */
  get post(): Post | undefined {
    return this.raw.post && (this as Post)
  }

  get log(): Log | undefined {
    return this.raw.log
  }

  get hello(): { spec?: Spec; isRunner?: boolean } | undefined {
    const { hello } = this.raw
    return hello && { ...hello, spec: hello.spec && this.#specOf(hello.spec) }
  }

  get createAgent(): { spec: Spec; runner: string; requestedRunner?: string } | undefined {
    const { createAgent } = this.raw
    return createAgent && { ...createAgent, spec: this.#specOf(createAgent.spec!) }
  }

  /** On a reply with which a job was completed: that job. */
  get job(): JobName | undefined {
    return this.raw.job
  }

  /** The run that it is in. */
  get run(): number | undefined {
    return this.raw.run
  }

  /** On a post that says how a job is going: that job, and its attempt. */
  get report(): Report | undefined {
    return this.raw.report
  }

  /** W3C Trace Context: the span that it was written in. */
  get traceparent(): string | undefined {
    return this.raw.traceparent
  }

  get work(): Work | undefined {
    return this.raw.work
  }

  get variable(): (Omit<Variable, 'value'> & { value: Payload }) | undefined {
    const { variable } = this.raw
    return variable && { ...variable, value: new Payload(variable.value, this.#connection) }
  }

  get tags(): string[] {
    return this.raw.post?.tags ?? []
  }

  get ttlMs(): number | undefined {
    return this.raw.post?.ttlMs
  }

  get delayMs(): number | undefined {
    return this.raw.post?.delayMs
  }

  /** As it was written. Without one, its jobs have that of its run's first message. */
  get priority(): number | undefined {
    return this.raw.post?.priority
  }

  get data(): Payload {
    return new Payload(this.raw.post?.data, this.#connection)
  }

  get metadata(): Payload {
    return new Payload(this.raw.post?.metadata, this.#connection)
  }

  bytes(options?: ReadOptions): Promise<Bytes> {
    const inline = this.raw.post?.data?.bytes
    return inline && !options ? Promise.resolve(asBuffer(inline)) : this.data.bytes(options)
  }

  text(options?: ReadOptions): Promise<string> {
    return this.data.text(options)
  }

  json<T = unknown>(first?: ReadOptions | Schema<unknown, T>, options?: ReadOptions): Promise<T> {
    return this.data.json(first, options)
  }

  array<D extends Dtype = Dtype>(options?: ArrayOptions<D>): Promise<NdArray<D>> {
    return this.data.array(options)
  }

  stream(options?: ReadOptions): ByteReadable {
    return this.data.stream(options)
  }

  /**
   * SHA-256, in hexadecimal, over each tag in the order of their UTF-8 bytes, then the metadata, then the data.
   * Each is preceded by its length as 8 bytes, big-endian.
   */
  hash(options?: ReadOptions): Promise<string> {
    return sha256(hashedParts(this.tags, [this.metadata, this.data], options))
  }

  /** The JSON form, as text on one line. Unlike JSON.stringify, it rounds no number. */
  toString(): string {
    return printMessage(this.raw)
  }

  toJSON(): unknown {
    return JSON.parse(this.toString())
  }

  [Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return this.toJSON()
  }

  #specOf(spec: AgentSpec): Spec {
    const connection = this.#connection
    return {
      ...spec,
      attributes: new Payload(spec.attributes, connection),
      context: new Payload(spec.context, connection),
    }
  }
}
