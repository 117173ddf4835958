import { LRUCache } from 'lru-cache'
import type { Descendants } from '../../query/descendants.ts'
import type { Queries } from '../../query/queries.ts'

/** Thrown by a judgement that needs descendants which are not at hand. It is made again once they are. */
export class NotAtHand {
  readonly family: Descendants

  constructor(family: Descendants) {
    this.family = family
  }
}

/** These are costly to find again, so a flood of small ones must not push them out of the shared caches. */
const largeFamily = 1024

/** Gives the descendants of messages to judgements, each of which must see one state of the log and so cannot wait. */
export class Families {
  readonly #queries: Queries
  readonly #large = new LRUCache<number, Descendants>({ max: 256 })

  constructor(queries: Queries) {
    this.#queries = queries
  }

  of(root: number): Descendants {
    const family = this.#queries.live.of(root) ?? this.#large.get(root) ?? this.#queries.descendantsOf(root)
    if (!family.isCurrent) throw new NotAtHand(family)
    this.#queries.live.keep(family)
    if (family.indexes.size >= largeFamily) this.#large.set(root, family)
    return family
  }

  /** Runs the judgement until it has all that it needs. */
  async judge(judgement: () => void): Promise<void> {
    const { log, live } = this.#queries
    for (;;) {
      try {
        return judgement()
      } catch (thrown) {
        if (!(thrown instanceof NotAtHand)) throw thrown
        const { family } = thrown
        // The first step may be long, so it yields, and the log grows meanwhile. The later steps do not yield, or they
        // might never catch up.
        for (let atOnce = false; !family.isCurrent; atOnce = true) await family.extendTo(log.len, atOnce)
        live.keep(family)
      }
    }
  }
}
