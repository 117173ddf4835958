import type { BackgroundTask, BackgroundTasks } from '../base/background-tasks.ts'
import { allIndexes, IndexSet } from './index-set.ts'
import type { Log } from './log.ts'
import type { Waiter } from './waiters.ts'

/** Looks at some of the messages that are due. One stays due unless it is put to sleep or dropped. */
type Look = (indexes: number[]) => Promise<void> | void

interface Watching {
  /** What the task does, for the server's log. */
  name: string
  look: Look
  /** While this holds, nothing is looked at. It is asked again after each commit. */
  isHeldBack?(): boolean
}

export const lookedAtOnce = 256

/**
 * Messages on which the server acts once something has become true of them. Each is either due for a look, or asleep
 * until a commit has one of its wake keys, so those that a commit does not concern cost it nothing.
 */
export class Watchlist {
  readonly due = new IndexSet()
  readonly #log: Log
  readonly #watching: Watching
  readonly #tasks: BackgroundTasks
  readonly #retry: BackgroundTask
  readonly #asleep = new Map<number, Waiter>()
  #round: Promise<void> | undefined
  #isRunning = false

  constructor(log: Log, tasks: BackgroundTasks, watching: Watching) {
    this.#log = log
    this.#watching = watching
    this.#tasks = tasks
    this.#retry = tasks.add(watching.name, () => this.#lookAtAll())
    log.onApply(() => this.#start())
  }

  has(index: number): boolean {
    return this.due.has(index) || this.#asleep.has(index)
  }

  /** Makes it due, whether it is new or asleep. */
  add(index: number): void {
    this.drop(index)
    this.due.add(index)
    this.#start()
  }

  sleep(index: number, keys: string[]): void {
    this.drop(index)
    const waiter = { keys, wake: () => this.add(index) }
    this.#asleep.set(index, waiter)
    this.#log.waiters.add(waiter)
  }

  drop(index: number): void {
    this.due.delete(index)
    const waiter = this.#asleep.get(index)
    if (waiter) this.#log.waiters.remove(waiter)
    this.#asleep.delete(index)
  }

  /** For a reader that should see what follows from the commits so far. It waits for two rounds at most, and never rejects. */
  async advance(): Promise<void> {
    for (let round = 0; round < 2 && this.#hasWork(); round++) await this.#lookAtSome().catch(() => {})
  }

  #hasWork(): boolean {
    return this.due.size > 0 && this.#log.isOpen && !this.#tasks.isStopping && !this.#watching.isHeldBack?.()
  }

  /** With no timer, so that what a look submits is usually in the very next commit. */
  #start(): void {
    if (this.#isRunning || this.due.size === 0) return
    this.#isRunning = true
    queueMicrotask(() => this.#lookAtAll().catch(() => this.#retry.soon()))
  }

  /** After a failure `#isRunning` stays set, which leaves the next try to the task. */
  async #lookAtAll(): Promise<void> {
    while (this.#hasWork()) {
      await this.#lookAtSome()
      if (this.due.size > 0) await new Promise(setImmediate)
    }
    this.#isRunning = false
  }

  #lookAtSome(): Promise<void> {
    const look = async (): Promise<void> => this.#watching.look(this.due.slice(allIndexes, lookedAtOnce))
    this.#round ??= look().finally(() => {
      this.#round = undefined
    })
    return this.#round
  }
}
