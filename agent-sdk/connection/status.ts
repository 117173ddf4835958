import type { SlateboardError } from '../../proto/errors.ts'

export type Status =
  | { type: 'connected'; url: string }
  | { type: 'disconnected'; url: string; error: SlateboardError }
  | { type: 'reconnecting'; url: string; attempt: number; delayMs: number }
  | { type: 'closed' }

const kept = 64

/** The latest changes of an agent's connection. A watcher that falls far behind misses the older ones. */
export class StatusLog {
  readonly #recent: Status[] = []
  readonly #sleepers = new Set<() => void>()
  #count = 0

  get current(): Status | undefined {
    return this.#recent.at(-1)
  }

  add(status: Status): void {
    if (this.#recent.push(status) > kept) this.#recent.shift()
    this.#count++
    for (const wake of this.#sleepers) wake()
    this.#sleepers.clear()
  }

  /** The status at the call, and then each change, ending with `closed`. */
  watch(): AsyncIterableIterator<Status> {
    return this.#from(this.#count - 1)
  }

  async *#from(start: number): AsyncGenerator<Status> {
    for (let position = start; ; position++) {
      while (position >= this.#count) await new Promise<void>((wake) => this.#sleepers.add(wake))
      position = Math.max(position, this.#count - this.#recent.length)
      const status = this.#recent.at(position - this.#count)!
      yield status
      if (status.type === 'closed') return
    }
  }
}
