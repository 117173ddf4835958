import type { Logger } from 'pino'
import { messageOf } from '../../proto/errors.ts'
import { longestTimerMs } from '../../proto/limits.ts'

export interface BackgroundTask {
  /** Runs the task within `delayMs`, or again after the run that is under way. */
  soon(delayMs?: number): void
  /** Runs it at once, and resolves when that run is over, or after `patienceMs`. */
  now(patienceMs: number): Promise<void>
}

const retryMs = 1000
/** A task that fails on and off is logged no more often than this. */
const quietMs = 60_000

/** Background work. A task never overlaps itself, is tried again if it fails, and ends when the board stops. */
export class BackgroundTasks {
  readonly #logger: Logger
  readonly #timers = new Set<NodeJS.Timeout>()
  readonly #running = new Set<Promise<void>>()
  #stopped = false

  constructor(logger: Logger) {
    this.#logger = logger
  }

  /** A long task looks at this between its steps. */
  get isStopping(): boolean {
    return this.#stopped
  }

  /** With `everyMs`, the task also runs by itself, that long after each run. */
  add(name: string, work: () => Promise<void>, everyMs = Number.POSITIVE_INFINITY): BackgroundTask {
    let timer: NodeJS.Timeout | undefined
    let dueAt = Number.POSITIVE_INFINITY
    let notBefore = 0
    let busy = false
    const trouble = { isLogged: false, loggedAt: Number.NEGATIVE_INFINITY }
    const awaiting: (() => void)[] = []

    const arm = (): void => {
      if (timer) this.#timers.delete(timer)
      clearTimeout(timer)
      if (busy || this.#stopped || dueAt === Number.POSITIVE_INFINITY) return
      // Node 24 prints a warning for a negative time.
      const waitMs = Math.max(0, Math.max(dueAt, notBefore) - performance.now())
      timer = setTimeout(start, Math.min(waitMs, longestTimerMs)).unref()
      this.#timers.add(timer)
    }
    const soon = (delayMs = 0): void => {
      if (performance.now() + delayMs >= dueAt) return
      dueAt = performance.now() + delayMs
      arm()
    }
    const start = (): void => {
      busy = true
      dueAt = Number.POSITIVE_INFINITY
      const served = awaiting.splice(0)
      const run = work()
        .then(() => {
          if (trouble.isLogged) this.#logger.info(`Can ${name} again.`)
          trouble.isLogged = false
        })
        .catch((error: unknown) => {
          if (!this.#stopped && !trouble.isLogged && performance.now() > trouble.loggedAt + quietMs) {
            Object.assign(trouble, { isLogged: true, loggedAt: performance.now() })
            this.#logger.warn(`Could not ${name}: ${messageOf(error)}`)
          }
          notBefore = performance.now() + retryMs
          dueAt = notBefore
        })
        .finally(() => {
          this.#running.delete(run)
          busy = false
          for (const resolve of served) resolve()
          dueAt = Math.min(dueAt, performance.now() + everyMs)
          arm()
        })
      this.#running.add(run)
    }
    soon(everyMs)
    const now = (patienceMs: number): Promise<void> =>
      new Promise((resolve) => {
        if (this.#stopped || notBefore > performance.now()) return resolve()
        const deadline = setTimeout(resolve, patienceMs)
        awaiting.push(() => resolve(clearTimeout(deadline)))
        soon()
      })
    return { soon, now }
  }

  async stop(): Promise<void> {
    this.#stopped = true
    for (const timer of this.#timers) clearTimeout(timer)
    await Promise.all(this.#running)
  }
}
