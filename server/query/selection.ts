import { type Filter, matchesFields } from '../../proto/filter.ts'
import { MiB } from '../../proto/limits.ts'
import type { Message } from '../../proto/message.ts'
import type { Span } from '../backends/backend.ts'
import { yieldToEventLoop } from '../base/event-loop.ts'
import type { Draft } from '../log/draft.ts'
import type { Entry } from '../log/entry.ts'
import type { IndexSet } from '../log/index-set.ts'
import type { Log } from '../log/log.ts'
import { type Candidates, candidatesOf, intersect, isOneLookup, reachOf, restOf, termsOf, unite } from './candidates.ts'
import { type Descendants, indexesIn } from './descendants.ts'
import { type LiveDescendants, wakeKeyUnder } from './live-descendants.ts'

interface Clause {
  filter: Filter
  terms: string[][]
  under: Descendants | undefined
}

interface Source {
  log: Log
  live: LiveDescendants
  descendantsOf(root: number): Descendants
}

/** A short span in the tail is quicker to read through than to look up. */
const shortSpan = 1024

/** The messages that match any of some filters. Every filtered read and subscription goes through here. */
export class Selection {
  /** Lookup keys of which every match has one, if there are such. */
  readonly lookupKeys: string[] | undefined
  /** Keys that every commit with a match wakes, if there are such. They need `watch`. */
  readonly wakeKeys: string[] | undefined
  readonly #log: Log
  readonly #live: LiveDescendants
  readonly #clauses: Clause[]
  readonly #unders: Descendants[]
  readonly #takesAll: boolean
  readonly #within: IndexSet | undefined

  /** The filters are normal. `within` narrows the selection to a set. */
  constructor(source: Source, filters: Filter[], within?: IndexSet) {
    this.#log = source.log
    this.#live = source.live
    this.#within = within
    this.#clauses = filters.map((filter) => ({
      filter,
      terms: termsOf(filter),
      under: filter.under === undefined ? undefined : source.descendantsOf(filter.under),
    }))
    this.#unders = this.#clauses.flatMap(({ under }) => under ?? [])
    this.#takesAll = !within && filters.some((filter) => Object.keys(filter).length === 0)
    this.lookupKeys = allKeys(this.#clauses.map(({ terms }) => terms[0]))
    this.wakeKeys = this.#unders.length === 0 ? this.lookupKeys : allKeys(this.#clauses.map(wakeKeysOf))
  }

  /** Whether it has been prepared for the whole log. */
  get isCurrent(): boolean {
    return this.#unders.every(({ isCurrent }) => isCurrent)
  }

  /** Whether preparing it for the whole log is quick enough for the commit loop. */
  get isNearlyCurrent(): boolean {
    return this.#unders.every(({ isNearlyCurrent }) => isNearlyCurrent)
  }

  /** For a selection that is current: keeps it up to date with new commits for a while. */
  keepCurrent(): void {
    for (const under of this.#unders) this.#live.keep(under)
  }

  /**
   * For a selection that is current: keeps it up to date, and makes its `wakeKeys` work, until the result is called.
   */
  watch(): (() => void) | undefined {
    if (this.#unders.length === 0) return undefined
    const stops = this.#clauses.map(({ under, terms }) => under && this.#live.watch(under, terms[0] ?? ['']))
    return () => {
      for (const stop of stops) stop?.()
    }
  }

  /** The matches in a span, in its order. `batchSize` is how many the caller expects to want. */
  async *matchesIn(span: Span, batchSize: number): AsyncGenerator<Entry[]> {
    let size = batchSize
    for (let rest = span; rest.start < rest.end; size = Math.min(size * 4, 2048)) {
      const step = await this.step(rest, Math.min(size, 2048), MiB)
      if (step.entries.length > 0) yield step.entries
      rest = step.rest
      await yieldToEventLoop()
    }
  }

  /** Looks at about `limit` messages or `maxBytes`, and returns the matches among them and the span that is left. */
  async step(span: Span, limit: number, maxBytes: number): Promise<{ entries: Entry[]; rest: Span }> {
    await this.prepare(span.end)
    const { indexes, reach, allMatch } = await this.#candidates(span, limit)
    const read = await this.#log.read(indexes, maxBytes)
    const rest = restOf(span, read.length < indexes.length ? reachOf(read.at(-1)!.index, span) : reach)
    return { entries: this.#takesAll || allMatch ? read : read.filter((entry) => this.matches(entry)), rest }
  }

  /** Makes `matches` right for the messages before `end`. */
  async prepare(end: number, atOnce = false): Promise<void> {
    for (const under of this.#unders) await under.extendTo(end, atOnce)
  }

  matches({ index, message }: { index: number; message: Message }): boolean {
    if (this.#within && !this.#within.has(index)) return false
    return this.#clauses.some(
      ({ filter, under }) => matchesFields(filter, message) && (!under || under.indexes.has(index)),
    )
  }

  /** Whether a message that is yet to be written would match. The selection has been prepared for the whole log. */
  wouldMatch(message: Message): boolean {
    return this.#clauses.some(
      ({ filter, under }) => matchesFields(filter, message) && (!under || under.includesChildOf(message.replyingTo)),
    )
  }

  /** The indexes of the matches in a draft. The selection has been prepared for the whole log. */
  matchesInDraft({ first, messages }: Draft): number[] {
    const tests = this.#clauses.map(({ filter, under }): ((message: Message, i: number) => boolean) => {
      if (!under) return (message) => matchesFields(filter, message)
      const descends: boolean[] = []
      for (const { replyingTo } of messages) {
        descends.push(under.includesChildOf(replyingTo) || replyingTo.some((parent) => descends[parent - first]))
      }
      return (message, i) => descends[i]! && matchesFields(filter, message)
    })
    const indexes: number[] = []
    for (let i = 0; i < messages.length; i++) if (tests.some((test) => test(messages[i]!, i))) indexes.push(first + i)
    return indexes
  }

  async #candidates(span: Span, limit: number): Promise<Candidates & { allMatch?: boolean }> {
    const { backend, tail } = this.#log
    const atHand = span.start >= tail.first && span.end - span.start <= shortSpan
    if (this.#takesAll || atHand || !backend.keepsHistory) return candidatesOf(indexesIn(span, limit), span, limit)

    const list = unite(await Promise.all(this.#clauses.map((clause) => this.#candidatesFor(clause, span, limit))), span)
    // Keys vanish with their messages, and what another server has just trimmed must not be skipped in silence.
    const lowest = span.descending ? span.end - list.reach : span.start
    if (lowest < (await backend.head()).first) throw this.#log.gone(lowest)
    // If every candidate is sure to match, none has to be decoded, which is most of the cost of a replay.
    const allMatch = !this.#within && this.#clauses.every(({ filter }) => isOneLookup(filter))
    return { indexes: list.indexes, reach: list.reach, allMatch }
  }

  async #candidatesFor({ terms, under }: Clause, span: Span, limit: number): Promise<Candidates> {
    const lists = await Promise.all(terms.map((keys) => this.#log.backend.find(keys, span, limit)))
    for (const set of [under?.indexes, this.#within]) if (set) lists.push(set.slice(span, limit))
    if (lists.length === 0) lists.push(indexesIn(span, limit))
    return intersect(
      lists.map((indexes) => candidatesOf(indexes, span, limit)),
      span,
    )
  }
}

function wakeKeysOf({ terms: [keys], under }: Clause): string[] | undefined {
  return under ? (keys ?? ['']).map((key) => wakeKeyUnder(under.root, key)) : keys
}

/** The keys of all the clauses, or nothing if one has none. */
function allKeys(lists: (string[] | undefined)[]): string[] | undefined {
  return lists.includes(undefined) ? undefined : [...new Set(lists.flat() as string[])]
}
