import type { Condition } from '../../proto/bodies.ts'
import { hasCode, SlateboardError } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import { yieldToEventLoop } from '../base/event-loop.ts'
import { Deferral } from '../log/change.ts'
import type { Draft } from '../log/draft.ts'
import type { Queries } from '../query/queries.ts'
import type { Selection } from '../query/selection.ts'

/** A search of this many of the newest messages is always made in the commit loop. */
const shortSearch = 256

/** The time that all the longer searches of one draft may take. */
class SearchTime {
  readonly endsAt = performance.now() + 5
}

/** The search for a message that matches a write's `unless`. It goes on from where it was when the change runs again. */
export class ConditionSearch {
  readonly #queries: Queries
  readonly #condition: Condition
  #selection: Selection | undefined
  #searchedTo: number
  #match: number | undefined
  #refusal: SlateboardError | undefined
  #wasDeferred = false

  constructor(queries: Queries, condition: Condition) {
    this.#queries = queries
    this.#condition = condition
    this.#searchedTo = condition.since ?? 0
  }

  /** For a change, before it adds anything. Returns false if the search is too long, and `deferral` is to be thrown. */
  async searchLog(draft: Draft): Promise<boolean> {
    const { log } = draft
    this.#refusal = undefined
    try {
      this.#selection ??= this.#queries.select([this.#condition.filter ?? {}])
      if (!this.#wasDeferred && !this.#selection.isNearlyCurrent) return false
      await this.#selection.prepare(log.len, true)
      while (this.#isOpen(log.len)) {
        const isShort = this.#searchedTo >= Math.max(log.len - shortSearch, log.tail.first)
        // After a deferral, what is left is what was written meanwhile.
        if (!isShort && !this.#wasDeferred && performance.now() > draft.part(SearchTime).endsAt) return false
        await this.#step(log.len)
      }
    } catch (error) {
      // The error concerns only this write, and is kept for `check` to throw. The write may yet turn out to be a retry
      // of one that landed, and then it must succeed.
      if (!(error instanceof SlateboardError) || hasCode(error, 'unavailable')) throw error
      this.#refusal = error
    }
    return true
  }

  /** Makes these searches outside the commit loop. */
  static deferral(searches: ConditionSearch[]): Deferral {
    return new Deferral(async () => {
      // Whatever goes wrong will do so again in the change, which knows what to make of it.
      for (const search of searches) await search.#searchOutside().catch(() => {})
    })
  }

  /** Throws if the log or the draft has a match. */
  check(draft: Draft): void {
    if (this.#refusal) throw this.#refusal
    const since = this.#condition.since ?? 0
    const match = this.#match ?? this.#selection!.matchesInDraft(draft).find((index) => index >= since)
    if (match === undefined) return
    throw new SlateboardError('condition_failed', `Message ${match} matches the condition, so nothing was written.`)
  }

  async #searchOutside(): Promise<void> {
    const { log } = this.#queries
    this.#wasDeferred = true
    // The second round takes in what was written during the first.
    for (let round = 0; round < 2; round++) {
      const end = log.len
      await this.#selection!.prepare(end)
      while (this.#isOpen(end)) {
        await this.#step(end)
        await yieldToEventLoop()
      }
    }
  }

  #isOpen(end: number): boolean {
    this.#searchedTo = Math.max(this.#searchedTo, this.#queries.log.first)
    return this.#match === undefined && this.#searchedTo < end
  }

  async #step(end: number): Promise<void> {
    const { entries, rest } = await this.#selection!.step({ start: this.#searchedTo, end }, shortSearch, MiB)
    this.#match = entries[0]?.index
    this.#searchedTo = rest.start
  }
}
