import { longestTimerMs } from '../../proto/limits.ts'

/** Someone who sleeps until the log grows. */
export interface Waiter {
  /** Only a commit with one of these lookup keys wakes it. Without any, every commit does. */
  keys?: string[] | undefined
  /** `skipTo` is where the commit begins: nothing between falling asleep and there had one of the keys. */
  wake(skipTo?: number): void
}

const anyKey = ''

/** Waiters filed by lookup key, so that a commit costs nothing for those whom it does not concern. */
export class Waiters {
  readonly #byKey = new Map<string, Set<Waiter>>()

  add(waiter: Waiter): void {
    for (const key of waiter.keys ?? [anyKey]) {
      const waiters = this.#byKey.get(key)
      if (waiters) waiters.add(waiter)
      else this.#byKey.set(key, new Set([waiter]))
    }
  }

  remove(waiter: Waiter): void {
    for (const key of waiter.keys ?? [anyKey]) {
      const waiters = this.#byKey.get(key)
      if (waiters?.delete(waiter) && waiters.size === 0) this.#byKey.delete(key)
    }
  }

  wakeFor(keys: Iterable<string>, first: number): void {
    if (this.#byKey.size === 0) return
    this.#wake(anyKey, first)
    for (const key of keys) this.#wake(key, first)
  }

  wakeAll(): void {
    for (const key of [...this.#byKey.keys()]) this.#wake(key)
  }

  /**
   * Resolves at the next commit with one of the keys, after `waitMs`, or on abort, whichever is first. It gives the
   * waiter's `skipTo`, which is Infinity if no such commit has come.
   */
  sleep(waitMs: number, signal?: AbortSignal, keys?: string[]): Promise<number | undefined> {
    return new Promise((resolve) => {
      if (signal?.aborted) return resolve(undefined)
      const wake = (skipTo?: number): void => {
        clearTimeout(timer)
        signal?.removeEventListener('abort', giveUp)
        this.remove(waiter)
        resolve(skipTo)
      }
      const giveUp = (): void => wake(Number.POSITIVE_INFINITY)
      const waiter = { keys, wake }
      const timer = setTimeout(giveUp, Math.min(Math.max(0, waitMs), longestTimerMs))
      signal?.addEventListener('abort', giveUp)
      this.add(waiter)
    })
  }

  #wake(key: string, skipTo?: number): void {
    for (const waiter of this.#byKey.get(key) ?? []) {
      this.remove(waiter)
      waiter.wake(skipTo)
    }
  }
}
