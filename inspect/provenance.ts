// How a message was made: by which step, of which version, with which parameters, and from what.
import type { Agent, Message } from '../agent-sdk/portable.ts'
import { hasCode } from '../proto/errors.ts'
import { nameOf } from '../proto/payload.ts'

export interface Making {
  index: number
  /** Retention has taken the message, and this has nothing more. */
  trimmed?: boolean
  tags?: string[]
  name?: string
  type?: string
  size?: number
  source?: string
  time?: string
  run?: number
  step?: string
  job?: number
  version?: string
  /** For a copy from the cache: the job that did the work, and its run while that is kept. */
  cachedFrom?: number
  cachedFromRun?: number
  command?: string
  /** As the agent got them, which is usually JSON. */
  attributes?: string
  parents: number[]
}

/** It caches each agent's command and attributes, which may change. So make a new one for each question. */
export class Provenance {
  readonly #agent: Agent
  readonly #programs = new Map<string, Promise<Pick<Making, 'command' | 'attributes'>>>()

  constructor(agent: Agent) {
    this.#agent = agent
  }

  async of(index: number): Promise<Making> {
    const message = await this.#read(index)
    if (!message) return { index, trimmed: true, parents: [] }
    const { tags, data, source, timeRecv, run, job, replyingTo: parents, raw } = message
    const facts = {
      index: message.index,
      tags,
      name: nameOf(raw),
      type: data.type || undefined,
      size: data.raw && data.size,
    }
    const written = { ...facts, source, time: timeRecv.toISOString(), run, parents }
    if (!job) return written
    const { group: step, id, version, cachedFrom } = job
    const cachedFromRun = cachedFrom === undefined ? undefined : (await this.#read(cachedFrom))?.run
    const key = JSON.stringify([source, run, version])
    if (!this.#programs.has(key)) this.#programs.set(key, this.#programOf(message))
    return { ...written, step, job: id, version, cachedFrom, cachedFromRun, ...(await this.#programs.get(key)) }
  }

  /**
   * The command and attributes of the message's writer: from its hello, or else from the createAgent that started it.
   * The search keeps to the message's run, because another run may have agents of the same name.
   */
  async #programOf({ index, source, run }: Message): Promise<Pick<Making, 'command' | 'attributes'>> {
    const hello = await this.#helloOf(source, index, run)
    let spec = hello?.hello?.spec
    if (hello && !spec?.entrypoint) {
      const filter = { kinds: ['createAgent'] as const, run: hello.run ?? run }
      for await (const { createAgent } of this.#agent.scan(undefined, hello.index || 1, {
        filter,
        order: 'desc',
        limit: 1000,
      })) {
        if (createAgent!.spec.name !== source) continue
        spec = createAgent!.spec
        break
      }
    }
    return {
      command: spec?.entrypoint || undefined,
      attributes: spec?.attributes.exists ? await spec.attributes.text() : undefined,
    }
  }

  /** A worker joins its group before it says hello, so its first replies may come before that. */
  async #helloOf(source: string, index: number, run: number | undefined): Promise<Message | undefined> {
    const filter = { kinds: ['hello'] as const, source }
    const [inRun] =
      run === undefined ? [] : await this.#agent.slice(undefined, undefined, { filter: { ...filter, run }, limit: 1 })
    if (inRun) return inRun
    const notOfIsolated = (hello: Message | undefined): Message | undefined =>
      hello?.run === undefined ? hello : undefined
    const [before] = await this.#agent.slice(undefined, index, { filter, order: 'desc', limit: 1 })
    return notOfIsolated(before ?? (await this.#agent.slice(index, undefined, { filter, limit: 1 }))[0])
  }

  #read(index: number): Promise<Message | undefined> {
    return this.#agent
      .read(index)
      .catch((error: unknown) => (hasCode(error, 'trimmed') ? undefined : Promise.reject(error)))
  }
}

/** The name of the nearest message at or above this one that has a name. In a plan, that is the input file's. */
export async function nameAbove(agent: Agent, index: number): Promise<string | undefined> {
  try {
    const own = nameOf((await agent.read(index)).raw)
    return own ?? (await agent.trace(index, { limit: 10 })).map(({ raw }) => nameOf(raw)).find(Boolean)
  } catch (error) {
    if (hasCode(error, 'trimmed')) return undefined
    throw error
  }
}
