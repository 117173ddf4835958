import { useLayoutEffect, useState } from 'preact/hooks'
import { hasCode, isPassing } from '../../proto/errors.ts'
import { extent, sleep, until } from './follow.ts'

/** The last value stays until the next arrives, and through a failure that may pass if it is for the same inputs. */
export interface Loaded<T> {
  value?: T
  error?: unknown
}

/**
 * Loads once for each `inputs`, and tries again after a failure that may pass. With `everyMs` it goes on loading as the
 * board changes, at most that often, and less often when loading is slow. `staleInMs` is for a value that can change
 * with no write.
 */
export function useLoad<T>(
  load: (signal: AbortSignal) => Promise<T>,
  inputs: unknown[],
  everyMs?: number,
  staleInMs?: (value: T) => number | undefined,
): Loaded<T> {
  const [loaded, setLoaded] = useState<Loaded<T>>({})
  useLayoutEffect(() => {
    const stop = new AbortController()
    void keepLoading(stop.signal)
    return () => stop.abort()
  }, inputs)
  return loaded

  async function keepLoading(signal: AbortSignal): Promise<void> {
    let hasValue = false
    while (!signal.aborted) {
      const [seen, startMs] = [extent.peek(), performance.now()]
      const outcome: Loaded<T> = await load(signal).then(
        (value) => ({ value }),
        (error) => ({ error }),
      )
      if (signal.aborted) return
      const mayPass = isPassing(outcome.error) || hasCode(outcome.error, 'closed')
      if (!(mayPass && hasValue)) {
        hasValue = outcome.value !== undefined
        setLoaded(outcome)
      }
      if (everyMs === undefined && !mayPass) return
      await sleep(Math.max(everyMs ?? 1000, Math.min(3 * (performance.now() - startMs), 10_000)))
      const mostMs = mayPass ? 4000 : outcome.value && staleInMs?.(outcome.value)
      await until(() => extent.value !== seen, { signal, mostMs: mostMs || undefined })
    }
  }
}
