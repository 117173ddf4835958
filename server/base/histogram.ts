/** Counts values in plain numbers, so that it can run before the library for metrics is loaded. */
export class Histogram {
  readonly bounds: readonly number[]
  /** For each bound, the values that are at most that and over the bound before. */
  readonly counts: number[]
  count = 0
  sum = 0

  constructor(bounds: readonly number[]) {
    this.bounds = bounds
    this.counts = bounds.map(() => 0)
  }

  observe(value: number, times = 1): void {
    const bucket = this.bounds.findIndex((bound) => value <= bound)
    if (bucket >= 0) this.counts[bucket]! += times
    this.count += times
    this.sum += value * times
  }
}
