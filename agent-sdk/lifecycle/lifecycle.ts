import type { AgentInfo } from '../../proto/agents.ts'
import type { Filter } from '../../proto/filter.ts'
import { limits } from '../../proto/limits.ts'
import type { Severity } from '../../proto/message.ts'
import { checkFields } from '../../proto/names.ts'
import type { Connection } from '../connection/connection.ts'
import type { Match } from '../read/filters.ts'
import type { Message } from '../read/message.ts'
import type { ListenOptions, Subscription } from '../read/subscription.ts'
import type { MessageInput, Parent, Parents, SpecInput } from '../write/outgoing.ts'
import { keepPresent, roster, type WaitForOptions, waitFor } from './presence.ts'

export interface HelloOptions extends Pick<SpecInput, 'takes' | 'gives' | 'attributes' | 'entrypoint'> {
  /** It starts the agents that are assigned to it. */
  isRunner?: boolean
  /** As a runner, it gives the agents of an isolated run that run's address. */
  knowsRuns?: boolean
}

export interface CreateAgentOptions {
  /** A runner's name. On a board with autorun, the start of one, or nothing. */
  runner?: string
  key?: string
  replyingTo?: Parents
}

/** The part of an agent that says hello and goodbye, and starts and stops others. Each write resolves to its index. */
export abstract class Lifecycle {
  readonly #connection: Connection
  readonly #taken = new Set<string>()
  /** Exists from hello to goodbye. */
  #present: AbortController | undefined

  constructor(connection: Connection) {
    this.#connection = connection
  }

  abstract write(message: MessageInput): Promise<number>
  abstract messages(match?: Match, options?: ListenOptions): Subscription

  /** Says that the agent is ready, and keeps it so until goodbye. `takes` defaults to the tags that it has listened for. */
  async hello(options: HelloOptions = {}): Promise<number> {
    checkFields(
      options,
      ['takes', 'gives', 'attributes', 'entrypoint', 'isRunner', 'knowsRuns'],
      'the options of hello',
    )
    const { isRunner, knowsRuns, takes = [...this.#taken], ...spec } = options
    const hello = (): Promise<number> =>
      this.write({ hello: { spec: { ...spec, name: this.#connection.settings.name, takes }, isRunner, knowsRuns } })
    this.#present?.abort()
    const present = new AbortController()
    this.#present = present
    const index = await hello().catch((error: unknown) => {
      if (this.#present === present) this.#present = undefined
      throw error
    })
    void keepPresent(this.#connection, { hello, ping: () => this.ping() }, present.signal)
    return index
  }

  /** `close` says it too, if the agent has said hello. */
  goodbye(): Promise<number> {
    this.#present?.abort()
    this.#present = undefined
    return this.write({ goodbye: {} })
  }

  /** Resolves to the milliseconds from sending to the board's acknowledgement. */
  async ping(): Promise<number> {
    const sentAt = performance.now()
    await this.write({ ping: {} })
    return performance.now() - sentAt
  }

  log(severity: Severity, message: string): Promise<number> {
    return this.write({ log: { severity, message } })
  }

  /** Asks every agent to finish its running jobs and stop. */
  halt(): Promise<number> {
    return this.write({ halt: {} })
  }

  /** Asks every agent to stop at once. */
  haltAndCatchFire(): Promise<number> {
    return this.write({ haltAndCatchFire: {} })
  }

  async createAgent(spec: SpecInput, options: CreateAgentOptions = {}): Promise<number> {
    checkFields(options, ['runner', 'key', 'replyingTo'], 'the options of createAgent')
    const { runner, ...envelope } = options
    return this.write({ ...envelope, createAgent: { spec, runner } })
  }

  /** Stops the agent that this createAgent message started. */
  stopAgent(request: Parent): Promise<number> {
    return this.write({ stopAgent: {}, replyingTo: request })
  }

  listenForHello(options?: ListenOptions<Message>): Subscription {
    return this.messages({ kinds: ['hello'] }, options)
  }

  /** Follows both kinds of halt. */
  listenForHalt(options?: ListenOptions<Message>): Subscription {
    return this.messages({ kinds: ['halt', 'haltAndCatchFire'] }, options)
  }

  listenForCreateAgent(options?: ListenOptions<Message>): Subscription {
    return this.messages({ kinds: ['createAgent'] }, options)
  }

  /** Everyone who has said hello, by name. */
  async agents(): Promise<AgentInfo[]> {
    return (await roster(this.#connection)).agents
  }

  /** Resolves once each of them has been seen ready. */
  waitForAgents(names: readonly string[], options: WaitForOptions = {}): Promise<void> {
    return waitFor(this.#connection, names, options)
  }

  /** Notes the filters' tags for hello. */
  protected taking(filters: Filter[]): Filter[] {
    for (const tag of filters.flatMap(({ tags = [] }) => tags)) if (this.#taken.size < limits.tags) this.#taken.add(tag)
    return filters
  }

  /**
   * A goodbye that fails is ignored: the board then marks the agent as lost, once it has been silent for long enough.
   */
  protected leave(): void {
    if (this.#present) this.goodbye().catch(() => {})
  }
}
