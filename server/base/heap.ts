/** A binary heap of keys by priority, in which any key can be moved or removed. */
export class Heap<Key, Priority> {
  readonly #keys: Key[] = []
  readonly #priorities: Priority[] = []
  readonly #places = new Map<Key, number>()
  readonly #compare: (a: Priority, b: Priority) => number

  /** `compare` is as for sorting, and the least comes first. */
  constructor(compare: (a: Priority, b: Priority) => number) {
    this.#compare = compare
  }

  get firstKey(): Key | undefined {
    return this.#keys[0]
  }

  get firstPriority(): Priority | undefined {
    return this.#priorities[0]
  }

  get size(): number {
    return this.#keys.length
  }

  has(key: Key): boolean {
    return this.#places.has(key)
  }

  priorityOf(key: Key): Priority | undefined {
    const place = this.#places.get(key)
    return place === undefined ? undefined : this.#priorities[place]
  }

  /** The keys, least first, at a cost only for those that are taken. The heap must not change meanwhile. */
  *inOrder(): Generator<Key> {
    if (this.size === 1) return yield this.#keys[0]!
    const frontier = new Heap<number, Priority>(this.#compare)
    if (this.size > 0) frontier.set(0, this.#priorities[0]!)
    for (let place = frontier.firstKey; place !== undefined; place = frontier.firstKey) {
      yield this.#keys[place]!
      frontier.delete(place)
      for (const child of [2 * place + 1, 2 * place + 2])
        if (child < this.size) frontier.set(child, this.#priorities[child]!)
    }
  }

  set(key: Key, priority: Priority): void {
    this.#settle(this.#places.get(key) ?? this.#keys.length, key, priority)
  }

  delete(key: Key): void {
    const place = this.#places.get(key)
    if (place === undefined) return
    this.#places.delete(key)
    const [lastKey, lastPriority] = [this.#keys.pop()!, this.#priorities.pop()!]
    if (place < this.#keys.length) this.#settle(place, lastKey, lastPriority)
  }

  /** Puts the key in the place `from`, or as far above or below it as the order asks. */
  #settle(from: number, key: Key, priority: Priority): void {
    const priorities = this.#priorities
    const isLess = (a: Priority, b: Priority): boolean => this.#compare(a, b) < 0
    let place = from
    const moveTo = (other: number): void => {
      this.#put(place, this.#keys[other]!, priorities[other]!)
      place = other
    }
    while (place > 0 && isLess(priority, priorities[(place - 1) >> 1]!)) moveTo((place - 1) >> 1)
    for (let left = 2 * place + 1; left < priorities.length; left = 2 * place + 1) {
      const child = left + 1 < priorities.length && isLess(priorities[left + 1]!, priorities[left]!) ? left + 1 : left
      if (!isLess(priorities[child]!, priority)) break
      moveTo(child)
    }
    this.#put(place, key, priority)
  }

  #put(place: number, key: Key, priority: Priority): void {
    this.#keys[place] = key
    this.#priorities[place] = priority
    this.#places.set(key, place)
  }
}
