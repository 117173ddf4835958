import { countWhile } from '../base/binary-search.ts'
import type { Span } from './backend.ts'

/** A rising list of indexes, held as ranges of neighbours. A batch of like messages adds nothing but a larger number. */
export class Ranges {
  /** The start and the end of each range, one after another. */
  #bounds: number[] = []

  get isEmpty(): boolean {
    return this.#bounds.length === 0
  }

  /** The indexes rise, and come after all that are here. */
  add(indexes: number[]): void {
    const bounds = this.#bounds
    for (const index of indexes) {
      if (bounds.length > 0 && bounds[bounds.length - 1] === index) bounds[bounds.length - 1] = index + 1
      else bounds.push(index, index + 1)
    }
  }

  /** The first `limit` in a span, in its order. */
  slice({ start, end, descending }: Span, limit: number): number[] {
    const bounds = this.#bounds
    const found: number[] = []
    const step = descending ? -2 : 2
    for (
      let at = this.#rangeAt(descending ? end - 1 : start);
      at >= 0 && at < bounds.length + 2 && found.length < limit;
      at += step
    ) {
      if (at === bounds.length) continue
      if (descending ? bounds[at + 1]! <= start : bounds[at]! >= end) break
      const [low, high] = [Math.max(bounds[at]!, start), Math.min(bounds[at + 1]!, end)]
      for (let n = 0; n < high - low && found.length < limit; n++) found.push(descending ? high - 1 - n : low + n)
    }
    return found
  }

  dropBelow(first: number): void {
    this.#bounds = this.#bounds.slice(this.#rangeAt(first))
    if (this.#bounds[0]! < first) this.#bounds[0] = first
  }

  /** Where the range that holds the index is, or else the one after it. */
  #rangeAt(index: number): number {
    return countWhile(this.#bounds, (bound) => bound <= index) & ~1
  }
}
