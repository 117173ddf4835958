import { IndexSet } from '../../log/index-set.ts'

/** The scheduler, as its lanes see it. */
export interface LaneHost {
  laneOf(job: number): string | undefined
  /** Whether no delay holds the job back. */
  isDue(job: number): boolean
  offer(job: number): void
  withdraw(job: number): void
  skip(job: number): void
}

interface Lane {
  waiting: IndexSet
  held: number
  offered?: number
}

/**
 * For a group that is serial, or keeps only the newest job. Its jobs are in one lane, or in one for each value of a tag,
 * and a lane offers only its first.
 */
export class Lanes {
  readonly #lanes = new Map<string | undefined, Lane>()
  readonly #host: LaneHost
  readonly #isSerial: boolean
  readonly #keepsNewest: boolean

  constructor(host: LaneHost, { isSerial, keepsNewest }: { isSerial: boolean; keepsNewest: boolean }) {
    this.#host = host
    this.#isSerial = isSerial
    this.#keepsNewest = keepsNewest
  }

  add(job: number): void {
    this.#change(job, ({ waiting }) => {
      waiting.add(job)
      if (!this.#keepsNewest || waiting.size === 1) return
      const older = waiting.first()!
      waiting.delete(older)
      this.#host.skip(older)
    })
  }

  delete(job: number): void {
    this.#change(job, ({ waiting }) => waiting.delete(job))
  }

  countHeld(job: number, change: 1 | -1): void {
    this.#change(job, (lane) => (lane.held += change))
  }

  noteDue(job: number): void {
    this.#change(job, () => {})
  }

  #change(job: number, change: (lane: Lane) => unknown): void {
    const name = this.#host.laneOf(job)
    const lane = this.#lanes.get(name) ?? { waiting: new IndexSet(), held: 0 }
    change(lane)
    const first = this.#isSerial && lane.held > 0 ? undefined : lane.waiting.first()
    const next = first !== undefined && this.#host.isDue(first) ? first : undefined
    if (next !== lane.offered) {
      if (lane.offered !== undefined) this.#host.withdraw(lane.offered)
      if (next !== undefined) this.#host.offer(next)
      lane.offered = next
    }
    if (lane.waiting.size + lane.held === 0) this.#lanes.delete(name)
    else this.#lanes.set(name, lane)
  }
}
