import type { Condition, Len } from '../proto/bodies.ts'
import { invalid } from '../proto/errors.ts'
import type { Filter } from '../proto/filter.ts'
import type { VariableType } from '../proto/message.ts'
import { checkFields } from '../proto/names.ts'
import type { Cancellation } from '../proto/runs.ts'
import type { Progress } from '../proto/work.ts'
import { agentClosed, Connection } from './connection/connection.ts'
import { type ConnectOptions, settingsOf } from './connection/options.ts'
import { printOutages } from './connection/outages.ts'
import type { Status } from './connection/status.ts'
import { Lifecycle } from './lifecycle/lifecycle.ts'
import { filtersOf, type Match, postsOnly } from './read/filters.ts'
import type { Message, Post } from './read/message.ts'
import { type Now, nowFinder } from './read/now.ts'
import { bounds, read, type SliceOptions, slicePages, type Trace, type TraceOptions, trace } from './read/reads.ts'
import type { Schema } from './read/schema.ts'
import { type ListenOptions, Subscription } from './read/subscription.ts'
import { listVariables, Variable, type VariableInfo, type VariableValues } from './variable.ts'
import { type AskOptions, ask, askAll, type GroupAnswer } from './work/ask.ts'
import {
  declare,
  type GatherSpec,
  gatherTask,
  type Handler,
  type JoinSpec,
  joinTask,
  type Task,
  type WorkOptions,
  workOptionNames,
  workTask,
} from './work/declare.ts'
import { Groups } from './work/groups.ts'
import { cancel, Runs } from './work/runs.ts'
import { progress, type SettledOptions, settled } from './work/settled.ts'
import { type JoinSchemas, type Typed, type TypedInputs, withSchema } from './work/typed.ts'
import { Worker } from './work/worker.ts'
import { type BatchOptions, type Posts, writeBatch } from './write/batch.ts'
import {
  indexesOf,
  indexOf,
  type MessageInput,
  outgoingMessage,
  outgoingPost,
  type Parent,
  type Parents,
  type PostInput,
} from './write/outgoing.ts'
import { Writer } from './write/writer.ts'

/** Resolves once a server has answered. It writes nothing. */
export async function connect(options: ConnectOptions = {}): Promise<Agent> {
  return new Agent(await Connection.open(settingsOf(options)))
}

export interface WriteOptions {
  /** Refuses the write, with `condition_failed`, if a match exists at index `since` or later. */
  unless?: Condition
}

/** One program's client of a board. Its writes land in call order, awaited or not. */
export class Agent extends Lifecycle implements AsyncDisposable {
  readonly name: string
  /** The identity of the board. */
  readonly board: string
  readonly groups: Groups
  readonly runs: Runs
  readonly #connection: Connection
  readonly #writer: Writer
  readonly #now: Now
  readonly #workers = new Set<Worker>()
  #closing: Promise<void> | undefined
  #printingOutages: Promise<void> | undefined

  constructor(connection: Connection) {
    super(connection)
    this.name = connection.settings.name
    this.board = connection.board
    this.#connection = connection
    this.#writer = new Writer(connection)
    this.groups = new Groups(connection, this.#writer)
    this.runs = new Runs(connection, this.#writer)
    this.#now = nowFinder(connection, this.#writer.outbox)
  }

  /** Resolves to the post's index. */
  async post(post: PostInput): Promise<number> {
    return (await this.#writer.write({ messages: [outgoingPost(post, this.name)] }))[0]!
  }

  async reply(to: Parents, post: PostInput): Promise<number> {
    return (await this.#writer.write({ messages: [outgoingPost(post, this.name, indexesOf(to))] }))[0]!
  }

  /** Replies with the post's own tags and payloads, but for what `changes` says. A large payload's bytes do not move. */
  repost(post: Message, changes: PostInput = {}): Promise<number> {
    return this.reply(post, { tags: post.tags, data: post.data, metadata: post.metadata, ...changes })
  }

  /** Writes a message of any kind, or several that land together or not at all. */
  write(message: MessageInput, options?: WriteOptions): Promise<number>
  write(messages: readonly MessageInput[], options?: WriteOptions): Promise<number[]>
  async write(input: MessageInput | readonly MessageInput[], options: WriteOptions = {}): Promise<number | number[]> {
    checkFields(options, ['unless'], 'the options of write')
    if (options.unless) checkFields(options.unless, ['filter', 'since'], 'unless')
    const messages = [input].flat().map((message) => outgoingMessage(message, this.name))
    const indexes = await this.#writer.write({ messages, unless: options.unless && { ...options.unless } })
    return Array.isArray(input) ? indexes : indexes[0]!
  }

  /**
   * Writes a post, and the rest as replies to it. It cannot settle until the last is written, and fails if that never is.
   * With no parent, and outside a run's address, it begins a run. Resolves to the index of the first post.
   */
  batch(first: PostInput, posts: Posts, options: BatchOptions = {}): Promise<number> {
    return writeBatch(this.#connection, this.#writer, { first, posts, options })
  }

  /** Resolves once every write so far has landed or failed. */
  flush(): Promise<void> {
    return this.#writer.outbox.flush()
  }

  /** Follows the matching posts. */
  listen(match?: Match, options: ListenOptions<Post> = {}): Subscription<Post> {
    return new Subscription(this.#connection, this.taking(postsOnly(filtersOf(match))), options, this.#now)
  }

  /** Follows the matching messages of every kind. */
  messages(match?: Match, options: ListenOptions = {}): Subscription {
    return new Subscription(this.#connection, filtersOf(match), options, this.#now)
  }

  /** A negative index counts from the end. */
  async read(index: number): Promise<Message> {
    return read(this.#connection, indexOf(index))
  }

  /** The messages from `start` up to, but without, `end`. Negative counts from the end, and an `end` of 0 is the end. */
  async slice(start?: number, end?: number, options: SliceOptions = {}): Promise<Message[]> {
    const messages: Message[] = []
    for await (const page of slicePages(this.#connection, start, end, options)) messages.push(...page)
    return messages
  }

  /** The same as `slice`, a message at a time, for more than fits in memory. */
  async *scan(start?: number, end?: number, options: SliceOptions = {}): AsyncGenerator<Message> {
    for await (const page of slicePages(this.#connection, start, end, options)) yield* page
  }

  /** The message, and then its ancestors or descendants, each once. */
  async trace(message: Parent, options: TraceOptions = {}): Promise<Trace> {
    return trace(this.#connection, indexOf(message), options)
  }

  /** The newest match, if there is one. */
  async latest(match?: readonly string[] | Filter): Promise<Message | undefined> {
    const [filter, ...others] = filtersOf(match)
    if (others.length > 0) throw invalid('latest takes one filter.')
    return (await this.slice(undefined, undefined, { filter, order: 'desc', limit: 1 }))[0]
  }

  async len(): Promise<number> {
    return (await this.bounds()).len
  }

  /** The length, with the oldest index that is kept. */
  async bounds(): Promise<Len> {
    return { ...(await bounds(this.#connection)) }
  }

  /** The milliseconds from the writer's clock at sending to the board's at receiving, if the writer gave a time. */
  latency({ raw }: Message): number | undefined {
    return raw.timeSent === undefined ? undefined : raw.timeRecv - raw.timeSent
  }

  /**
   * Joins the group that has each matching post as a job. What the handler returns is the reply.
   * With a `schema`, the post's `value` is its data, checked, and a job whose data does not fit fails at once.
   */
  async work<S extends Schema | undefined = undefined>(
    group: string,
    match: Match,
    handler: Handler<Typed<S>>,
    options: WorkOptions & { schema?: S } = {},
  ): Promise<Worker> {
    return this.#startWorker(group, workTask(match, handler as Handler<Post>), options)
  }

  /** Joins the group whose job is one post of each input under a common ancestor. Its `schema` has one for each input to check. */
  async join<Name extends string, Schemas extends JoinSchemas<Name> = Record<never, never>>(
    group: string,
    spec: JoinSpec<Name>,
    handler: Handler<Record<Name, Post> & TypedInputs<Schemas>>,
    options: WorkOptions & { schema?: Schemas } = {},
  ): Promise<Worker> {
    return this.#startWorker(group, joinTask(spec, handler as Handler<Record<Name, Post>>), options)
  }

  /** Joins the group whose job is a number of posts of one input under a common ancestor. */
  async gather<S extends Schema | undefined = undefined>(
    group: string,
    spec: GatherSpec,
    handler: Handler<Typed<S>[]>,
    options: WorkOptions & { schema?: S } = {},
  ): Promise<Worker> {
    return this.#startWorker(group, gatherTask(spec, handler as Handler<Post[]>), options)
  }

  /** Resolves when no job at or below the message is waiting, held or due for a retry. */
  async settled(message: Parent, options: SettledOptions = {}): Promise<Progress> {
    return settled(this.#connection, indexOf(message), options)
  }

  /** The jobs at or below the message, now. */
  async progress(message: Parent): Promise<Progress> {
    return progress(this.#connection, indexOf(message))
  }

  /** Cancels the work at or below the message, and the whole run if the message begins one. It cannot be undone. */
  async cancel(message: Parent, options: { reason?: string } = {}): Promise<Cancellation> {
    return cancel(this.#connection, message, options)
  }

  /** Posts a request, and resolves to the first reply from a work group. */
  ask(post: PostInput, options: AskOptions = {}): Promise<Post> {
    return ask(this.#connection, this.#writer, post, options)
  }

  /** Posts a request, and yields one outcome for each work group that takes it, as each finishes. */
  askAll(post: PostInput, options: AskOptions = {}): AsyncGenerator<GroupAnswer> {
    return askAll(this.#connection, this.#writer, post, options)
  }

  /**
   * With a `type`, the variable is created with it, and the board refuses values of any other.
   * With a `schema`, each value is checked when it is set and when it is read.
   */
  variable<T = unknown, Type extends VariableType = VariableType, Input = T>(
    name: string,
    options: { type?: Type; schema?: Schema<Input, T> } = {},
  ): Variable<T & VariableValues[Type], Input> {
    return new Variable(
      this.#connection,
      this.#writer,
      name,
      options as { schema?: Schema<unknown, T & VariableValues[Type]> },
    )
  }

  /** The variables, with their values unread. With a `name`, that one or none. */
  async variables(options: { name?: string } = {}): Promise<VariableInfo[]> {
    checkFields(options, ['name'], 'the options of variables')
    return listVariables(this.#connection, options.name)
  }

  /** The state of the connection, and then each change. */
  status(): AsyncIterableIterator<Status> {
    return this.#connection.status.watch()
  }

  /** Takes no more jobs in any group, and resolves when those that are running have finished. */
  async stopWorking(): Promise<void> {
    await Promise.all([...this.#workers].map((worker) => worker.stop()))
  }

  /** Lets running jobs finish, sends what is pending, and ends every subscription. */
  close(): Promise<void> {
    this.#closing ??= this.#close()
    return this.#closing
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  async #close(): Promise<void> {
    if (this.#workers.size > 0) await this.stopWorking()
    this.leave()
    await this.#writer.outbox.close()
    await this.#connection.close()
  }

  async #startWorker(
    group: string,
    plain: Task,
    given: WorkOptions & { schema?: Schema | JoinSchemas<string> },
  ): Promise<Worker> {
    checkFields(given, [...workOptionNames, 'schema'], "a worker's options")
    const { schema, ...options } = given
    const task = schema === undefined ? plain : withSchema(plain, schema)
    const declared = await declare(this.#connection, group, task, options)
    if (this.#closing) throw agentClosed()
    this.taking(task.inputs())
    const worker = new Worker(this.#connection, this.#writer, declared, task, options, () =>
      this.#workers.delete(worker),
    )
    this.#workers.add(worker)
    this.#printingOutages ??= printOutages(this.status())
    return worker
  }
}
