import { longestTimerMs } from '../../proto/limits.ts'
import { type Timer, unref } from '../platform.ts'

/** Resolves after a time, or as soon as one of the signals aborts. It never rejects. */
export function pause(ms: number, ...signals: (AbortSignal | undefined)[]): Promise<void> {
  return pauseWith((timer) => timer, ms, signals)
}

/** The same, without keeping the process alive. */
export function pauseInBackground(ms: number, signal: AbortSignal): Promise<void> {
  return pauseWith(unref, ms, [signal])
}

function pauseWith(adjust: (timer: Timer) => Timer, ms: number, signals: (AbortSignal | undefined)[]): Promise<void> {
  return new Promise((resolve) => {
    let timer: Timer
    const wait = (leftMs: number): void => {
      timer = adjust(
        leftMs > longestTimerMs ? setTimeout(wait, longestTimerMs, leftMs - longestTimerMs) : setTimeout(done, leftMs),
      )
    }
    wait(ms)
    function done(): void {
      clearTimeout(timer)
      for (const signal of signals) signal?.removeEventListener('abort', done)
      resolve()
    }
    for (const signal of signals) signal?.addEventListener('abort', done)
    if (signals.some((signal) => signal?.aborted)) done()
  })
}

/** Doubles up to `mostMs`. The jitter keeps agents that lost a server together from returning together. */
export function backoffMs(failures: number, mostMs = 2000): number {
  return Math.round(Math.min(mostMs, 25 * 2 ** failures) * (0.5 + Math.random() / 2))
}

/**
 * Aborts the controller when the signal does, and returns a function that removes the listener. AbortSignal.any is
 * not used, because it leaks memory on a signal that lives long.
 */
export function abortWith(controller: AbortController, signal: AbortSignal | undefined): () => void {
  const abort = (): void => controller.abort(signal!.reason)
  if (signal?.aborted) abort()
  else signal?.addEventListener('abort', abort)
  return () => signal?.removeEventListener('abort', abort)
}
