import type { LRUCache } from 'lru-cache'
import { invalid } from '../../../proto/errors.ts'
import type { Filter } from '../../../proto/filter.ts'
import { splitFullName } from '../../../proto/group-names.ts'
import type { Message } from '../../../proto/message.ts'
import type { GroupDefinition } from '../../../proto/work.ts'
import { growingCache } from '../../base/growing-cache.ts'
import type { Log } from '../../log/log.ts'
import type { Queries } from '../../query/queries.ts'
import type { Selection } from '../../query/selection.ts'
import type { Group } from './group.ts'

/** What a job takes from the post whose index is its id. */
export interface JobOrigin {
  index: number
  tags: string[]
  run?: number
  priority?: number
}

export function originOf({ index, message }: { index: number; message: Message }): JobOrigin {
  return { index, tags: message.post!.tags, run: message.run, priority: message.post!.priority }
}

/** The nearest message at or above another that matches a group's `per`. */
export interface NearestPer extends JobOrigin {
  hops: number
}

/** A `per` filter, with what was found for the inputs, and their parents, that were looked up lately. */
export class Per {
  readonly selection: Selection
  #remembered: LRUCache<number, NearestPer | 'none'> | undefined

  constructor(selection: Selection) {
    this.selection = selection
  }

  get remembered(): LRUCache<number, NearestPer | 'none'> {
    this.#remembered ??= growingCache(4096)
    return this.#remembered
  }
}

/** A group's definition, ready to be held against messages. */
export class Matcher {
  /** Each input of a join, or the one input of any other group. */
  readonly inputs: Selection[]
  readonly per: Per | undefined
  /** A join's shared inputs, by their places in `inputs`. */
  readonly shared: { slot: number; per: Per }[]
  /** Every post that the group has to look at. */
  readonly concerns: Selection
  /** The messages that filters name with `under`. */
  readonly roots: number[]
  readonly gather: GroupDefinition['gather']
  readonly #leavesRepliesOf: string | undefined
  readonly #log: Log
  readonly #selections: Selection[]

  constructor(queries: Queries, fullName: string, { filters, join, gather, ownReplies }: GroupDefinition) {
    const { group: name, run } = splitFullName(fullName)
    this.gather = gather
    this.#leavesRepliesOf = ownReplies ? undefined : name
    const select = (any: Filter[]): Selection => queries.select(any.map((filter) => postsOf(filter, run)))
    const joined = Object.values(join?.inputs ?? {})
    const inputs = join ? joined.map(({ per: _, ...filter }) => [filter]) : [filters ?? [gather!.input]]
    const per = (join ?? gather)?.per
    this.inputs = inputs.map(select)
    this.per = per && new Per(select([per]))
    this.shared = joined.flatMap(({ per }, slot) => (per ? { slot, per: new Per(select([per])) } : []))
    // A gather begins at its `per` message, which may already say that it needs nothing.
    this.concerns = select(gather ? [gather.per, gather.input] : inputs.flat())
    this.roots = [...inputs.flat(), per, ...joined.map(({ per }) => per)].flatMap((filter) => filter?.under ?? [])
    this.#log = queries.log
    const pers = [this.per ?? [], this.shared.map(({ per }) => per)].flat()
    this.#selections = [...this.inputs, this.concerns, ...pers.map(({ selection }) => selection)]
  }

  /** Whether `prepareInChange` would succeed. */
  get isNearlyCurrent(): boolean {
    return this.#selections.every(({ isNearlyCurrent }) => isNearlyCurrent)
  }

  /** Whether the message is no job although it may match: it is a report, or ended one of the group's own jobs. */
  passesOver({ job, report }: Message): boolean {
    return report !== undefined || (job !== undefined && job.group === this.#leavesRepliesOf)
  }

  /** Finds what is below its roots, as far as the log goes now. That may take long. */
  async prepare(): Promise<void> {
    const end = this.#log.len
    for (const selection of this.#selections) await selection.prepare(end)
  }

  /** The same for the commit loop. If it would take long, this does nothing and returns false. */
  async prepareInChange(): Promise<boolean> {
    if (!this.isNearlyCurrent) return false
    for (const selection of this.#selections) {
      if (!selection.isCurrent) await selection.prepare(this.#log.len, true)
      selection.keepCurrent()
    }
    return true
  }
}

/** A run's group takes only that run's posts. */
function postsOf(filter: Filter, run: number | undefined): Filter {
  if (run !== undefined && (filter.run ?? run) !== run) {
    throw invalid(`A group of run ${run} takes only that run's posts, and a filter asks for run ${filter.run}.`)
  }
  return { run, ...filter, kinds: ['post'] }
}

/** Each group's matcher. One goes with its definition, as when a snapshot replaces the state. */
export class Matchers {
  readonly #queries: Queries
  readonly #matchers = new WeakMap<GroupDefinition, Matcher>()

  constructor(queries: Queries) {
    this.#queries = queries
  }

  of({ name, definition }: Group): Matcher {
    if (!this.#matchers.has(definition)) this.#matchers.set(definition, new Matcher(this.#queries, name, definition))
    return this.#matchers.get(definition)!
  }
}
