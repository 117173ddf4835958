import { runnerTags } from '../../../proto/agents.ts'
import type { Page } from '../../../proto/bodies.ts'
import { codecs } from '../../../proto/codec.ts'
import { checkLimit, limits } from '../../../proto/limits.ts'
import type { Message } from '../../../proto/message.ts'
import { linkedHash, payloadsOf } from '../../../proto/payload.ts'
import { Entry } from '../../log/entry.ts'
import type { Landed } from '../../log/log.ts'
import { fillPage, pageLimit } from '../../query/page.ts'
import type { Queries } from '../../query/queries.ts'

export interface StandingQuery {
  /** The `next` of the page before. */
  start?: number
  limit?: number
}

/**
 * The createAgent messages with `restart: always` whose agents have not been stopped. They are state, so a runner that
 * comes back finds them, and their contexts, however much of the log has been trimmed.
 */
export class StandingAgents {
  /** Oldest first. */
  readonly #requests = new Map<number, Entry>()

  has(index: number): boolean {
    return this.#requests.has(index)
  }

  checkRoomFor(messages: Message[]): void {
    if (!messages.some(isStanding)) return
    checkLimit(this.#requests.size + messages.filter(isStanding).length, limits.agents, 'agents with restart: always')
  }

  linkedObjects(): string[] {
    return [...this.#requests.values()].flatMap(({ message }) =>
      payloadsOf(message).flatMap(({ link }) => linkedHash(link) ?? []),
    )
  }

  async list({ log, maxPageBytes }: Queries, { start = 0, limit }: StandingQuery): Promise<Page<Entry>> {
    const end = log.len
    const entries = [...this.#requests.values()].filter(({ index }) => index >= start)
    const { messages, following } = await fillPage([entries], pageLimit(limit), maxPageBytes)
    return { messages, more: following !== undefined, next: following ?? end }
  }

  apply({ messages, entries }: Landed): void {
    for (let i = 0; i < messages.length; i++) {
      const message = messages[i]!
      if (isStanding(message)) this.#take(entries[i]!.index, entries[i]!.bytes)
      else if (this.#requests.size === 0) continue
      else if (message.halt || message.haltAndCatchFire) this.#requests.clear()
      else if (message.stopAgent) for (const request of message.replyingTo) this.#requests.delete(request)
      else if (this.#isEnd(message)) this.#requests.delete(message.replyingTo[0]!)
    }
  }

  save(): Uint8Array[] {
    return [...this.#requests.values()].map(({ bytes }) => bytes)
  }

  restore(saved: Uint8Array[]): void {
    this.#requests.clear()
    for (const bytes of saved) this.#take(codecs.message.decode(bytes).index!, bytes)
  }

  #isEnd({ source, post, replyingTo: [request = -1] }: Message): boolean {
    return (
      this.#requests.get(request)?.message.createAgent?.runner === source && !!post?.tags.includes(runnerTags.ended)
    )
  }

  #take(index: number, bytes: Uint8Array): void {
    // A view would keep its whole commit in memory.
    this.#requests.set(index, new Entry(index, new Uint8Array(bytes)))
  }
}

function isStanding({ createAgent }: Message): boolean {
  return createAgent?.spec?.restart === 'always'
}
