import { LRUCache } from 'lru-cache'
import type { Filter } from '../../../proto/filter.ts'
import type { Message } from '../../../proto/message.ts'
import type { GroupDefinition } from '../../../proto/work.ts'
import type { Queries } from '../../query/queries.ts'
import type { Selection } from '../../query/selection.ts'
import type { Group } from './group.ts'

export interface Anchor {
  index: number
  hops: number
  tags: string[]
}

/** A group's definition, ready to be held against messages. */
export class Matcher {
  /** Each input of a join, or the one input of any other group. */
  readonly inputs: Selection[]
  readonly per: Selection | undefined
  /** Every post that the group has to look at. */
  readonly concerns: Selection
  /** The messages that filters name with `under`. */
  readonly roots: number[]
  #anchors: LRUCache<number, Anchor | 'none'> | undefined

  constructor(queries: Queries, { filters, join, gather }: GroupDefinition) {
    const select = (any: Filter[]): Selection => queries.select(any.map((filter) => ({ ...filter, kinds: ['post'] })))
    const inputs = filters ? [filters] : Object.values(join?.inputs ?? [gather!.input]).map((filter) => [filter])
    const per = (join ?? gather)?.per
    this.inputs = inputs.map(select)
    this.per = per && select([per])
    // A gather begins at its `per` message, which may already say that it needs nothing.
    this.concerns = select(gather ? [gather.per, gather.input] : inputs.flat())
    this.roots = [...inputs.flat(), per].flatMap((filter) => filter?.under ?? [])
  }

  /** The nearest `per` message of the parents that were looked up lately. */
  get anchors(): LRUCache<number, Anchor | 'none'> {
    this.#anchors ??= new LRUCache({ max: 4096 })
    return this.#anchors
  }

  async prepare(end: number): Promise<void> {
    for (const selection of [...this.inputs, this.concerns, this.per]) await selection?.prepare(end)
  }
}

/** Each group's matcher. One goes with its group, as when a snapshot replaces the state. */
export class Matchers {
  readonly #queries: Queries
  readonly #matchers = new WeakMap<Group, Matcher>()

  constructor(queries: Queries) {
    this.#queries = queries
  }

  of(group: Group): Matcher {
    if (!this.#matchers.has(group)) this.#matchers.set(group, new Matcher(this.#queries, group.definition))
    return this.#matchers.get(group)!
  }
}

export function isOwnReply({ name, definition }: Group, { job }: Message): boolean {
  return job?.group === name && !definition.ownReplies
}
