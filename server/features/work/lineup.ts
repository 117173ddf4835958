import { Heap } from '../../base/heap.ts'
import { IndexSet } from '../../log/index-set.ts'

/** Which of a lineup's queues a job is in. */
export interface Place {
  priority: number
  isRetry: boolean
  /** Only where runs take turns. */
  run?: number
}

interface Queue extends Place {
  jobs: IndexSet
  /** When it was last served, in turns, and when it was made. */
  turn: number
  arrival: number
}

/** A walk through a lineup. `job` is the one that it has come to. */
export interface Walk {
  readonly lineup: Lineup
  readonly version: number
  job: number | undefined
  advance(): void
}

/** The jobs that could start now, in order: by priority, then retries, then runs in turn, and then the oldest. */
export class Lineup {
  readonly #queues = new Map<string, Queue>()
  readonly #ranking = new Heap<Queue, Queue>((a, b) => compareRanks(a, b) || a.turn - b.turn || a.arrival - b.arrival)
  #size = 0
  #turn = 0
  #version = 0

  get size(): number {
    return this.#size
  }

  add(job: number, place: Place): void {
    const key = keyOf(place)
    let queue = this.#queues.get(key)
    if (!queue) {
      const { priority, isRetry } = place
      // A newcomer goes to the back, but before the run that has just had its turn.
      queue = { priority, isRetry, jobs: new IndexSet(), turn: this.#turn - 0.5, arrival: this.#version }
      this.#queues.set(key, queue)
      this.#ranking.set(queue, queue)
    }
    if (queue.jobs.add(job)) this.#size++
    this.#version++
  }

  /** With `isServed`, the job has been claimed, and its run has had a turn. */
  delete(job: number, place: Place, isServed = false): void {
    const key = keyOf(place)
    const queue = this.#queues.get(key)
    if (!queue?.jobs.delete(job)) return
    this.#size--
    this.#version++
    if (isServed) queue.turn = ++this.#turn
    if (queue.jobs.size === 0) {
      this.#queues.delete(key)
      this.#ranking.delete(queue)
    } else if (isServed) this.#ranking.set(queue, queue)
  }

  has(job: number, place: Place): boolean {
    return this.#queues.get(keyOf(place))?.jobs.has(job) ?? false
  }

  /** A draft's claims change nothing until they land, so each goes on with the walk of the one before, if that still holds. */
  walk(earlier?: Walk): Walk {
    if (earlier?.lineup === this && earlier.version === this.#version) return earlier
    const jobs = this.#inOrder()
    const walk: Walk = {
      lineup: this,
      version: this.#version,
      job: jobs.next().value,
      advance() {
        walk.job = jobs.next().value
      },
    }
    return walk
  }

  *#inOrder(): Generator<number, undefined> {
    let round: Iterator<number>[] = []
    let previous: Queue | undefined
    for (const queue of this.#ranking.inOrder()) {
      if (previous && compareRanks(previous, queue) !== 0) {
        yield* inTurns(round)
        round = []
      }
      previous = queue
      const jobs = queue.jobs.values()
      yield jobs.next().value
      round.push(jobs)
    }
    yield* inTurns(round)
  }
}

function* inTurns(queues: Iterator<number>[]): Generator<number> {
  for (let left = queues; left.length > 0; ) {
    const unfinished: Iterator<number>[] = []
    for (const queue of left) {
      const { done, value } = queue.next()
      if (done) continue
      unfinished.push(queue)
      yield value
    }
    left = unfinished
  }
}

/** Queues of equal rank take turns. */
function compareRanks(a: Place, b: Place): number {
  return b.priority - a.priority || Number(b.isRetry) - Number(a.isRetry)
}

function keyOf({ priority, isRetry, run }: Place): string {
  return priority === 0 && !isRetry && run === undefined ? '' : `${priority} ${isRetry} ${run}`
}
