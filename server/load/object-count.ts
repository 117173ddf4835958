import type { ObjectStore } from '../base/object-store.ts'

/** Counting objects lists the whole store, which in S3 is slow and is billed. */
const recountMs = 60_000

export class ObjectCount {
  latest: { count: number; bytes: number } | undefined
  readonly #store: ObjectStore | undefined
  #dueAt = 0

  constructor(store: ObjectStore | undefined) {
    this.#store = store
  }

  async refresh(): Promise<void> {
    if (!this.#store || performance.now() < this.#dueAt) return
    this.#dueAt = Number.POSITIVE_INFINITY
    const sum = { count: 0, bytes: 0 }
    try {
      for await (const { size } of this.#store.list()) {
        sum.count++
        sum.bytes += size
      }
      this.latest = sum
    } finally {
      this.#dueAt = performance.now() + recountMs
    }
  }
}
