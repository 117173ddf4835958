import { Timer, Timers } from '../../base/timer.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'

/** A member would have taken a ready job by this time. */
const unattendedMs = 1500

/** What a draft has done already, which the scheduler will see only when that lands. */
export interface Picked {
  has(job: number): boolean
  /** The members that it gives a suspect. */
  suspectHolders: Set<string>
  /** It has dealt with every fresh job before this one. */
  freshFrom: number
}

/**
 * Decides which of a group's jobs goes next, and finds what time has ended. It never looks through jobs: each waiting
 * one is in one queue or has a timer. The fold tells it of every change and never asks it anything, so nothing here
 * need be the same on two servers.
 */
export class Scheduler {
  /** Waiting jobs that no member will get: the sweep ends them. */
  readonly toExpire = new IndexSet()
  readonly toFail = new IndexSet()
  // The queues, in the order in which they go.
  readonly #suspects = new IndexSet()
  readonly #retries = new IndexSet()
  readonly #fresh = new IndexSet()
  /** The jobs, in any state, whose ttlMs has passed. */
  readonly #overdue = new IndexSet()
  readonly #delayed = new IndexSet()
  readonly #delays = new Timers()
  readonly #deadlines = new Timers()
  readonly #leases = new Timers()
  readonly #endedLeases = new Set<number>()
  /** The suspects that each member holds. */
  readonly #heldSuspects = new Map<string, Set<number>>()
  readonly #isSuspect: (job: number) => boolean
  #attention = new Timer(unattendedMs)

  /** A suspect is a job that may be killing its process. A member holds only one at a time. */
  constructor(isSuspect: (job: number) => boolean) {
    this.#isSuspect = isSuspect
  }

  /** How many jobs any member could have now. */
  get readyCount(): number {
    this.#advance()
    return this.#fresh.size + this.#retries.size
  }

  get suspectCount(): number {
    this.#advance()
    return this.#suspects.size
  }

  /** The time until a delay ends, or Infinity. */
  get nextReadyMs(): number {
    return this.#delays.leftMs
  }

  /** Whether a member would have taken a job by now. */
  get hasWaitedLong(): boolean {
    return this.#attention.isOver
  }

  mayHoldSuspect(member: string): boolean {
    return !this.#heldSuspects.has(member)
  }

  /** Up to `max` jobs for a member: retries that are due, and then the oldest. It notes them in `picked`. */
  pick(member: string, max: number, picked: Picked): number[] {
    this.#advance()
    const jobs: number[] = []
    if (this.mayHoldSuspect(member) && !picked.suspectHolders.has(member)) fill(jobs, 1, this.#suspects, 0, picked)
    if (jobs.length > 0 && member !== '') picked.suspectHolders.add(member)
    fill(jobs, max, this.#retries, 0, picked)
    picked.freshFrom = fill(jobs, max, this.#fresh, picked.freshFrom, picked)
    return jobs
  }

  /** The claims whose leases have run out. */
  endedLeases(): ReadonlySet<number> {
    for (const claim of this.#leases.takeEnded()) this.#endedLeases.add(claim)
    return this.#endedLeases
  }

  /** Whether time has decided something that is not on the log yet. */
  get hasEndings(): boolean {
    this.#advance()
    return this.toExpire.size + this.toFail.size + this.endedLeases().size > 0
  }

  // The rest is for the fold.

  enqueue(job: number, { delayMs, flaw }: { delayMs?: number; flaw?: string } = {}): void {
    if (delayMs !== undefined) this.#attention = new Timer(delayMs + unattendedMs)
    else if (this.#fresh.size === 0) this.#attention = new Timer(unattendedMs)

    if (this.#overdue.has(job)) this.toExpire.add(job)
    else if (flaw !== undefined) this.toFail.add(job)
    else if (delayMs === undefined) this.#fresh.add(job)
    else {
      this.#delayed.add(job)
      this.#delays.start(job, delayMs)
    }
  }

  /** Returns whether the job was waiting. */
  dequeue(job: number): boolean {
    if (this.#fresh.delete(job)) return true
    this.#delays.stop(job)
    return [this.#delayed, this.#retries, this.#suspects, this.toFail, this.toExpire].some((queue) => queue.delete(job))
  }

  hold(job: number, member: string): void {
    if (member === '' || !this.#isSuspect(job)) return
    this.#heldSuspects.set(member, (this.#heldSuspects.get(member) ?? new Set<number>()).add(job))
  }

  letGo(job: number, member: string): void {
    const suspects = this.#heldSuspects.get(member)
    if (suspects?.delete(job) && suspects.size === 0) this.#heldSuspects.delete(member)
  }

  startLease(claim: number, leaseMs: number): void {
    this.#endedLeases.delete(claim)
    this.#leases.start(claim, leaseMs)
  }

  stopLease(claim: number): void {
    this.#endedLeases.delete(claim)
    this.#leases.stop(claim)
  }

  /** A member has ended a job, so the group is not without one. */
  noteAttention(): void {
    this.#attention = new Timer(unattendedMs)
  }

  startDeadline(job: number, leftMs: number): void {
    this.#deadlines.start(job, leftMs)
  }

  stopDeadline(job: number): void {
    this.#deadlines.stop(job)
    this.#overdue.delete(job)
  }

  #advance(): void {
    for (const job of this.#deadlines.takeEnded()) {
      this.#overdue.add(job)
      if (this.dequeue(job)) this.toExpire.add(job)
    }
    for (const job of this.#delays.takeEnded()) {
      this.#delayed.delete(job)
      const queue = this.#isSuspect(job) ? this.#suspects : this.#retries
      queue.add(job)
    }
  }
}

/** Adds the queue's first free jobs from `start` on, until there are `max`. Returns where it stopped. */
function fill(jobs: number[], max: number, queue: IndexSet, start: number, picked: Picked): number {
  let from = start
  while (jobs.length < max && queue.size > 0) {
    const some = queue.slice({ ...allIndexes, start: from }, max - jobs.length)
    if (some.length === 0) break
    for (const job of some) if (!picked.has(job)) jobs.push(job)
    from = some.at(-1)! + 1
  }
  return from
}
