import type { GroupDefinition, JobState } from '../../../proto/work.ts'
import { Timers } from '../../base/timer.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { JobDetails } from './details.ts'
import { Lanes } from './lanes.ts'
import { Lineup, type Place, type Walk } from './lineup.ts'
import { Throttle } from './throttle.ts'

/** A member would have taken a ready job by this time. */
const unattendedMs = 1500

const plainPlace: Place = { priority: 0, isRetry: false }

/** The group, as its scheduler sees it. */
interface Scheduled {
  readonly definition: GroupDefinition
  readonly details: JobDetails
  readonly jobs: Record<JobState, IndexSet>
}

/** What a draft has done already, which the scheduler will see only when that lands. */
export interface Picked {
  has(job: number): boolean
  /** How many jobs it hands out, and from which lanes of a serial group. */
  starts: number
  lanes: Set<string | undefined>
  /** The members that it gives a suspect. */
  suspectHolders: Set<string>
  pauses: boolean
  walk?: Walk
}

/**
 * Decides which of a group's jobs goes next, and finds those that time has ended. It never looks through jobs: each
 * waiting one has a timer, or a place in a lane or a lineup. The fold tells it of every change and never asks it
 * anything, so nothing here need be the same on two servers.
 */
export class Scheduler {
  /** Waiting jobs that no member will get: the sweep ends them. */
  readonly toExpire = new IndexSet()
  readonly toSkip = new IndexSet()
  readonly toFail = new IndexSet()
  readonly throttle = new Throttle()
  readonly #group: Scheduled
  #lanes: Lanes | undefined
  #ready = new Lineup()
  /** A suspect is a job that may be killing its process. A member holds only one at a time. */
  #suspects = new Lineup()
  readonly #heldSuspects = new Map<string, Set<number>>()
  /** The jobs, in any state, whose ttlMs has passed. */
  readonly #overdue = new IndexSet()
  readonly #delays = new Timers()
  readonly #deadlines = new Timers()
  /** When a member last ended a job, or there was last no job to take. */
  #attendedAt = performance.now()

  constructor(group: Scheduled) {
    this.#group = group
    this.reorder()
  }

  /** How many jobs any member could have now. */
  get readyCount(): number {
    const room = this.#room()
    return this.#group.definition.manual ? 0 : Math.min(room, this.#ready.size)
  }

  get hasSuspect(): boolean {
    return this.#room() > 0 && this.#suspects.size > 0 && !this.#group.definition.manual
  }

  /** The time until a delay or a limit ends, or Infinity. */
  get nextReadyMs(): number {
    return Math.min(this.#delays.leftMs, this.throttle.nextRoomMs)
  }

  /** Whether a member would have taken a job by now. */
  get hasWaitedLong(): boolean {
    if (this.readyCount === 0 && !this.hasSuspect) this.noteAttention()
    return performance.now() - this.#attendedAt >= unattendedMs
  }

  /** Whether a waiting job is over, and the log does not say so yet. */
  get hasEndings(): boolean {
    this.#advance()
    return this.toExpire.size + this.toSkip.size + this.toFail.size > 0
  }

  mayHoldSuspect(member: string): boolean {
    return !this.#heldSuspects.has(member)
  }

  /** The jobs whose turn comes next, whatever room the group's limits leave. */
  upcoming(most: number): number[] {
    this.#advance()
    if (this.throttle.isPaused || this.#group.definition.manual) return []
    return [this.#suspects, this.#ready].flatMap((lineup) => {
      const jobs: number[] = []
      for (const walk = lineup.walk(); walk.job !== undefined && jobs.length < most; walk.advance()) jobs.push(walk.job)
      return jobs
    })
  }

  /** Up to `max` jobs for a member, as far as the first that it may not have yet. It notes them in `picked`. */
  pick(member: string, max: number, picked: Picked, mayHave?: (job: number) => boolean): number[] {
    const most = this.#group.definition.manual ? 0 : Math.min(max, this.#room(picked))
    const maySuspect = this.#suspects.size > 0 && this.mayHoldSuspect(member) && !picked.suspectHolders.has(member)
    let suspect = maySuspect ? this.#nextFree(this.#suspects.walk(), picked) : undefined
    if (suspect !== undefined && mayHave?.(suspect) === false) suspect = undefined
    const walk = this.#ready.walk(picked.walk)
    picked.walk = walk
    const jobs: number[] = []
    while (jobs.length < most) {
      const next = this.#nextFree(walk, picked)
      if (suspect !== undefined && (next === undefined || this.#priorityOf(suspect) >= this.#priorityOf(next))) {
        if (member !== '') picked.suspectHolders.add(member)
        jobs.push(this.#take(suspect, picked))
        suspect = undefined
      } else if (next === undefined || mayHave?.(next) === false) break
      else {
        jobs.push(this.#take(next, picked))
        walk.advance()
      }
    }
    return jobs
  }

  /** How many jobs that the draft admits could start with it: none while another job is ahead of them. */
  roomForNewJobs(picked: Picked): number {
    const room = this.#room(picked)
    const isAnyAhead = this.#ready.size + this.#suspects.size > picked.starts
    return isAnyAhead || this.#lanes || this.#group.definition.manual ? 0 : room
  }

  /** Whether only the group's limits, or other jobs' turns, keep the job from starting. */
  isReady(job: number): boolean {
    this.#advance()
    return !this.throttle.isPaused && this.#lineupOf(job).has(job, this.#placeOf(job))
  }

  /** What is left of the job's delay, if it has one. */
  delayOf(job: number): number | undefined {
    this.#advance()
    return this.#delays.leftMsOf(job)
  }

  /** The job, if it could start now, ahead of its turn. */
  pickById(job: number, picked: Picked): number[] {
    return this.#room(picked) > 0 && this.isReady(job) && this.#isFree(job, picked) ? [this.#take(job, picked)] : []
  }

  // The rest is for the fold. A job's detail must not change between its `enter` and its `leave`.

  /** Lines the jobs up afresh, by the group's definition as it is now. */
  reorder(): void {
    const { definition, jobs } = this.#group
    const [isSerial, keepsNewest] = [Boolean(definition.serial), definition.order === 'newest']
    const host = {
      laneOf: (job: number) => this.#laneOf(job),
      isDue: (job: number) => !this.#delays.has(job),
      offer: (job: number) => this.#offer(job),
      withdraw: (job: number) => this.#withdraw(job),
      skip: (job: number) => void this.toSkip.add(job),
    }
    this.#ready = new Lineup()
    this.#suspects = new Lineup()
    this.#lanes = isSerial || keepsNewest ? new Lanes(host, { isSerial, keepsNewest }) : undefined
    for (const job of jobs.held.values()) this.#lanes?.countHeld(job, 1)
    for (const job of jobs.waiting.except([this.toExpire, this.toSkip, this.toFail])) this.#queue(job)
  }

  enter(job: number, state: JobState | undefined): void {
    if (state === 'held') this.#lanes?.countHeld(job, 1)
    if (state !== 'waiting') return
    const detail = this.#group.details.get(job)
    if (this.#overdue.has(job)) this.toExpire.add(job)
    else if (detail?.flaw !== undefined) this.toFail.add(job)
    else {
      if (detail?.delayMs !== undefined) this.#delays.start(job, detail.delayMs)
      this.#queue(job)
    }
  }

  leave(job: number, state: JobState | undefined, isClaimed = false): void {
    if (state === 'held') this.#lanes?.countHeld(job, -1)
    if (state !== 'waiting') return
    this.#delays.stop(job)
    if (this.toExpire.delete(job) || this.toSkip.delete(job) || this.toFail.delete(job)) return
    this.#withdraw(job, isClaimed)
    this.#lanes?.delete(job)
  }

  hold(job: number, member: string): void {
    if (member === '' || !this.#isSuspect(job)) return
    this.#heldSuspects.set(member, (this.#heldSuspects.get(member) ?? new Set<number>()).add(job))
  }

  letGo(job: number, member: string): void {
    const suspects = this.#heldSuspects.get(member)
    if (suspects?.delete(job) && suspects.size === 0) this.#heldSuspects.delete(member)
  }

  noteAttention(): void {
    this.#attendedAt = performance.now()
  }

  shortenDelay(job: number, leftMs: number): void {
    if (this.#delays.has(job)) this.#delays.start(job, leftMs)
  }

  startDeadline(job: number, leftMs: number): void {
    this.#deadlines.start(job, leftMs)
  }

  stopDeadline(job: number): void {
    this.#deadlines.stop(job)
    this.#overdue.delete(job)
  }

  #room(picked?: Picked): number {
    this.#advance()
    return picked?.pauses ? 0 : this.throttle.roomBeside(this.#group.jobs.held.size) - (picked?.starts ?? 0)
  }

  #advance(): void {
    for (const job of this.#deadlines.takeEnded()) {
      this.#overdue.add(job)
      if (!this.#group.jobs.waiting.has(job)) continue
      this.leave(job, 'waiting')
      this.toExpire.add(job)
    }
    for (const job of this.#delays.takeEnded()) {
      if (this.#lanes) this.#lanes.noteDue(job)
      else if (!this.toSkip.has(job)) this.#offer(job)
    }
  }

  #queue(job: number): void {
    if (this.#lanes) this.#lanes.add(job)
    else if (!this.#delays.has(job)) this.#offer(job)
  }

  #offer(job: number): void {
    if (this.#ready.size + this.#suspects.size === 0) this.noteAttention()
    this.#lineupOf(job).add(job, this.#placeOf(job))
  }

  #withdraw(job: number, isClaimed = false): void {
    this.#lineupOf(job).delete(job, this.#placeOf(job), isClaimed)
  }

  #nextFree(walk: Walk, picked: Picked): number | undefined {
    while (walk.job !== undefined && !this.#isFree(walk.job, picked)) walk.advance()
    return walk.job
  }

  #isFree(job: number, picked: Picked): boolean {
    return !picked.has(job) && (picked.lanes.size === 0 || !picked.lanes.has(this.#laneOf(job)))
  }

  #take(job: number, picked: Picked): number {
    picked.starts++
    if (this.#group.definition.serial) picked.lanes.add(this.#laneOf(job))
    return job
  }

  #lineupOf(job: number): Lineup {
    return this.#isSuspect(job) && this.#placeOf(job).isRetry ? this.#suspects : this.#ready
  }

  #placeOf(job: number): Place {
    const detail = this.#group.details.get(job)
    if (!detail) return plainPlace
    const { priority = 0, failure, delayMs, run } = detail
    const isRetry = failure !== undefined && delayMs !== undefined
    return { priority, isRetry, run: this.#group.definition.order === 'fair' ? run : undefined }
  }

  #priorityOf(job: number): number {
    return this.#placeOf(job).priority
  }

  #laneOf(job: number): string | undefined {
    const { definition, details } = this.#group
    return typeof definition.serial === 'object' ? details.get(job)?.lane : undefined
  }

  /** A job that kills its process takes the jobs beside it along, and they would all run out of attempts together. */
  #isSuspect(job: number): boolean {
    const detail = this.#group.details.get(job)
    return detail?.lapsed === true && detail.attempts >= Math.min(2, this.#group.definition.maxAttempts - 1)
  }
}
