import type { Span } from '../backends/backend.ts'
import { yieldToEventLoop } from '../base/event-loop.ts'
import { IndexSet } from '../log/index-set.ts'
import type { Log } from '../log/log.ts'
import { lookupKey } from '../log/lookup-keys.ts'

/** Reading this many messages is quick enough for the commit loop. */
const shortGap = 4096

/** All that descends from one message, kept up to date by looking only at what is new. */
export class Descendants {
  readonly root: number
  readonly indexes = new IndexSet()
  readonly #log: Log
  #end: number
  #isLive = false
  #extending: Promise<void> | undefined

  constructor(log: Log, root: number) {
    this.#log = log
    this.root = root
    this.#end = root + 1
  }

  /** Whether a message with these parents descends from the root. */
  includesChildOf(parents: number[]): boolean {
    return parents.some((parent) => parent === this.root || this.indexes.has(parent))
  }

  get isCurrent(): boolean {
    return this.#isLive || this.#end >= this.#log.len
  }

  get isNearlyCurrent(): boolean {
    return this.#isLive || this.#end + shortGap >= this.#log.len
  }

  /** While it is live, LiveDescendants adds to `indexes` as each commit lands. It must be current to begin with. */
  setLive(isLive: boolean): void {
    this.#isLive = isLive
    this.#end = Math.max(this.#end, this.#log.len)
  }

  /** Makes `indexes` complete below `end`. With `atOnce` it avoids waiting, during which the log would grow. */
  async extendTo(end: number, atOnce = false): Promise<void> {
    while (!this.#isLive && this.#end < end) {
      this.#extending ??= this.#extend(atOnce).finally(() => {
        this.#extending = undefined
      })
      await this.#extending
    }
  }

  async #extend(atOnce: boolean): Promise<void> {
    const log = this.#log
    const gap = { start: this.#end, end: log.len }
    // A descendant among the trimmed messages would be missed, and with it all that is below it.
    if (gap.start < log.first) throw log.gone(gap.start)
    // Either read what is new, or look up the children of every member: whichever is less work.
    const isShort = gap.end - gap.start <= Math.max(atOnce ? shortGap : 256, this.indexes.size)
    if (isShort || (atOnce && gap.start >= log.tail.first) || !log.backend.keepsHistory) {
      for await (const entries of log.readAll(indexesIn(gap, Number.POSITIVE_INFINITY))) {
        for (const { index, message } of entries) if (this.includesChildOf(message.replyingTo)) this.indexes.add(index)
        if (!atOnce) await yieldToEventLoop()
      }
    } else {
      const known = [this.root, ...this.indexes.slice({ start: 0, end: gap.end })]
      await walkDown(log, known, gap, this.indexes)
      // A trim during the walk removes lookup keys without any error, so the walk may have missed descendants.
      if (gap.start < (await log.backend.head()).first) throw log.gone(gap.start)
    }
    this.#end = gap.end
  }
}

/** Adds to `found` what descends from `parents` within the span, to at most `hops` generations. */
export async function walkDown(
  log: Log,
  parents: number[],
  span: Span,
  found: IndexSet,
  hops = Infinity,
): Promise<void> {
  let generation = parents
  for (let hop = 0; hop < hops && generation.length > 0; hop++) {
    const children: number[] = []
    for (let i = 0; i < generation.length; i += 500) {
      const keys = generation.slice(i, i + 500).map(lookupKey.parent)
      for (const child of await log.findAll(keys, span)) if (found.add(child)) children.push(child)
      await yieldToEventLoop()
    }
    generation = children
  }
}

/** The first `limit` indexes of a span, in its order. */
export function indexesIn({ start, end, descending }: Span, limit: number): number[] {
  const indexes: number[] = []
  for (let i = 0; i < Math.min(limit, end - start); i++) indexes.push(descending ? end - 1 - i : start + i)
  return indexes
}
