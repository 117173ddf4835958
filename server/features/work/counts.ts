import { jobStates } from '../../../proto/work.ts'
import type { Counts, JobTimes, SavedGroup } from '../../log/stored-work.ts'

/** What is counted: the states, the parts of `failed`, `expired` and `done`, and the inputs that no set took. */
export const countNames = [...jobStates, 'cancelled', 'skipped', 'cached', 'ignored'] as const
export type CountName = (typeof countNames)[number]

export function countsOf(sizeOf: (name: CountName) => number): Counts {
  const counts = {} as Counts
  for (const name of countNames) counts[name] = sizeOf(name)
  return counts
}

type Tally = Counts & JobTimes

/** One group's jobs, counted and timed by run. The counts outlive the jobs that retention takes. */
export class RunCounts {
  readonly #tallies = new Map<number, Tally>()
  /** The runs whose counts have changed since `takeChanged`, each as it was before. */
  readonly #before = new Map<number, Tally>()

  get(run: number): Readonly<Counts> | undefined {
    const tally = this.#tallies.get(run)
    return tally && countsOf((name) => tally[name])
  }

  /** The time that the run's jobs have spent waiting, and held, by `now`. */
  timesOf(run: number, now: number): Omit<JobTimes, 'timedAt'> {
    const { waitingMs, heldMs } = timesAt(this.#tallies.get(run) ?? emptyTally(), now)
    return { waitingMs, heldMs }
  }

  add(run: number | undefined, name: CountName | undefined, change: 1 | -1): void {
    if (run === undefined || name === undefined) return
    if (!this.#tallies.has(run)) this.#tallies.set(run, emptyTally())
    const tally = this.#tallies.get(run)!
    if (!this.#before.has(run)) this.#before.set(run, { ...tally })
    tally[name] += change
  }

  /** Returns the runs whose counts have changed, and notes that they did so at this commit time. */
  takeChanged(time: number): number[] {
    const runs = [...this.#before.keys()]
    for (const [run, before] of this.#before) Object.assign(this.#tallies.get(run)!, timesAt(before, time))
    if (runs.length > 0) this.#before.clear()
    return runs
  }

  delete(run: number): void {
    this.#tallies.delete(run)
    this.#before.delete(run)
  }

  save(): SavedGroup['runCounts'] {
    return [...this.#tallies].map(([run, tally]) => ({ run, ...tally }))
  }

  restore(saved: SavedGroup['runCounts']): void {
    for (const { run, ...tally } of saved) this.#tallies.set(run, tally)
  }
}

function emptyTally(): Tally {
  return { ...countsOf(() => 0), waitingMs: 0, heldMs: 0, timedAt: 0 }
}

/** Between two changes the counts stand still, so the time of all jobs is a product, and no job needs a clock of its own. */
function timesAt({ waiting, held, waitingMs, heldMs, timedAt }: Tally, now: number): JobTimes {
  const passedMs = Math.max(0, now - timedAt)
  return { waitingMs: waitingMs + waiting * passedMs, heldMs: heldMs + held * passedMs, timedAt: timedAt + passedMs }
}
