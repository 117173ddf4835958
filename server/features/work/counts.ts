import { jobStates } from '../../../proto/work.ts'
import type { Counts, SavedGroup } from '../../log/stored-work.ts'

/** What is counted: the states, the parts of `failed`, `expired` and `done`, and the inputs that no set took. */
export const countNames = [...jobStates, 'cancelled', 'skipped', 'cached', 'ignored'] as const
export type CountName = (typeof countNames)[number]

export function countsOf(sizeOf: (name: CountName) => number): Counts {
  const counts = {} as Counts
  for (const name of countNames) counts[name] = sizeOf(name)
  return counts
}

/** One group's jobs, counted by run. The counts outlive the jobs that retention takes. */
export class RunCounts {
  /** The runs whose counts have changed since this was last emptied. */
  readonly changed = new Set<number>()
  readonly #counts = new Map<number, Counts>()

  get(run: number): Readonly<Counts> | undefined {
    return this.#counts.get(run)
  }

  add(run: number | undefined, name: CountName | undefined, change: 1 | -1): void {
    if (run === undefined || name === undefined) return
    if (!this.#counts.has(run))
      this.#counts.set(
        run,
        countsOf(() => 0),
      )
    this.#counts.get(run)![name] += change
    this.changed.add(run)
  }

  delete(run: number): void {
    this.#counts.delete(run)
  }

  save(): SavedGroup['runCounts'] {
    return [...this.#counts].map(([run, counts]) => ({ run, ...counts }))
  }

  restore(saved: SavedGroup['runCounts']): void {
    for (const { run, ...counts } of saved) this.#counts.set(run, counts)
  }
}
