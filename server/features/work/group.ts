import { quote } from '../../../proto/errors.ts'
import { splitFullName } from '../../../proto/group-names.ts'
import { readDefinition } from '../../../proto/json/groups.ts'
import { parentsOfReplies } from '../../../proto/replies.ts'
import { type GroupDefinition, type IgnoreReason, type JobState, jobStates } from '../../../proto/work.ts'
import { failureCodes, type JobEvent, type Work } from '../../../proto/work-events.ts'
import { needsUpgrade } from '../../backends/format.ts'
import { attempt } from '../../base/attempt.ts'
import { leftByWallClock } from '../../base/timer.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { JobDetail, SavedClaim } from '../../log/stored-work.ts'
import { type HeldClaim, HeldClaims } from './claims.ts'
import { type CountName, RunCounts } from './counts.ts'
import { JobDetails } from './details.ts'
import { IgnoredInputs } from './ignored.ts'
import { Scheduler } from './scheduler.ts'
import { SharedInputs } from './shared-inputs.ts'
import { type TransitionEvent, transitionOf } from './transitions.ts'

/** A `work` message in its place on the log. */
export interface LoggedWork {
  work: Work
  index: number
  source: string
  time: number
}

/** Parts of the failed, of the expired and of the done. */
export const partNames = ['cancelled', 'skipped', 'cached', 'withoutReply'] as const
type JobSetName = JobState | (typeof partNames)[number]

/** One group's jobs. Each is a bit in the set of its state, so a finished one costs next to nothing. */
export class Group {
  /** Its full name, and the two parts of that. */
  readonly name: string
  readonly ownName: string
  readonly run: number | undefined
  readonly start: number
  /** The index of its first declaration. Replies in its name from before that are a deleted group's. */
  readonly declaredAt: number
  definition: GroupDefinition
  /** While the group is catching up: the next index that it will look at. */
  catchUpAt: number | undefined
  doneBefore = 0
  readonly jobs = Object.fromEntries([...jobStates, ...partNames].map((name) => [name, new IndexSet()])) as Record<
    JobSetName,
    IndexSet
  >
  /** The jobs that were dismissed. They are remembered so that a late input does not begin their sets anew. */
  dismissed = new IndexSet()
  readonly runCounts = new RunCounts()
  readonly details: JobDetails
  readonly claims = new HeldClaims()
  readonly scheduler: Scheduler
  readonly ignored = new IgnoredInputs()
  readonly shared: SharedInputs
  /** The inputs of the sets that are not done, but for shared ones, and the set that each belongs to. */
  readonly setInputs = new IndexSet()
  readonly setOfInput = new Map<number, number>()
  /** The incomplete sets that can still be filled. */
  readonly openSets = new IndexSet()
  /** The waiting and held jobs of which an attempt has failed. */
  readonly retrying = new IndexSet()

  constructor(name: string, definition: string, start: number, declaredAt: number, details = new JobDetails()) {
    const { group: ownName, run } = splitFullName(name)
    this.name = name
    this.ownName = ownName
    this.run = run
    this.definition = definitionOf(name, definition)
    this.start = start
    this.declaredAt = declaredAt
    this.catchUpAt = start
    this.details = details
    this.shared = new SharedInputs(this.definition)
    this.scheduler = new Scheduler(this)
    this.scheduler.throttle.configure(this.definition)
  }

  get gathersAll(): boolean {
    return this.definition.gather?.count === 'all'
  }

  /** A message has settled when no job at or below it is in one of these. A set of 'all' is sure to become a job. */
  get unfinishedStates(): readonly JobState[] {
    return this.gathersAll ? ['waiting', 'held', 'incomplete'] : ['waiting', 'held']
  }

  get isUnattended(): boolean {
    return this.jobs.waiting.size > 0 && this.claims.size === 0 && this.scheduler.hasWaitedLong
  }

  /** The jobs that have failed for good, but for the cancelled. */
  get failures(): number {
    return this.jobs.failed.size - this.jobs.cancelled.size
  }

  /** The jobs that retention must not pass. */
  get keptJobs(): IndexSet[] {
    const { jobs, definition } = this
    const unfinished = this.unfinishedStates.map((state) => jobs[state])
    return definition.keepFailed ? [...unfinished, new IndexSet(jobs.failed.except([jobs.cancelled]))] : unfinished
  }

  counted(name: CountName): IndexSet {
    return name === 'ignored' ? this.ignored.all : this.jobs[name]
  }

  stateOf(job: number): JobState | undefined {
    return jobStates.find((state) => this.jobs[state].has(job))
  }

  /** Whether this is a job, or was one. */
  knows(job: number): boolean {
    return this.stateOf(job) !== undefined || this.dismissed.has(job)
  }

  /** The run of a job that is neither done nor expired. */
  runOf(job: number): number | undefined {
    return this.details.get(job)?.run
  }

  /** The attempt that a job is at, or will be at next. */
  attemptOf(job: number): number {
    return (this.details.get(job)?.attempts ?? 0) + 1
  }

  /** The posts that a job is to work on. */
  inputsOf(job: number): number[] {
    return this.definition.filters ? [job] : [...(this.details.get(job)?.inputs ?? [])]
  }

  /** The post with which the job became one. */
  lastInputOf(job: number): number {
    return this.inputsOf(job).reduce((a, b) => Math.max(a, b), job)
  }

  /** A set's inputs without the shared ones, which it has only once it is full and `slots` is empty. */
  ownInputsOf({ inputs, slots }: Readonly<JobDetail>): number[] {
    const shared = this.shared.slots
    return shared.length === 0 || slots.length > 0 ? inputs : inputs.filter((_, slot) => !shared.includes(slot))
  }

  parentsOf(job: number): number[] {
    return this.definition.filters ? [job] : parentsOfReplies(job, this.details.get(job)?.inputs ?? [])
  }

  redeclare(definition: string): void {
    this.definition = definitionOf(this.name, definition)
    this.scheduler.throttle.configure(this.definition)
    this.scheduler.reorder()
  }

  /** Folds a `work` message about some of the group's jobs. */
  apply(event: JobEvent, logged: LoggedWork): void {
    const { work, index, source, time } = logged
    const { jobs, member = '', key = '', leaseMs = 0, timeoutMs, version, cache } = work
    const isCached = cache?.cachedFrom !== undefined
    const claim = work.claim === undefined ? undefined : this.claims.get(work.claim)
    if (claim || isCached) this.scheduler.noteAttention()
    for (const job of jobs) {
      if (claim) this.#letGo(claim, job)
      this.move(job, isCached ? 'cached' : event, () => this.#updateDetail(job, event, logged))
    }
    if (event !== 'claimed') return
    this.hold({ index, source, member, key, leaseMs, jobs, time, timeoutMs, version })
    for (const [i, cacheKey] of cache?.keys.entries() ?? [])
      if (cacheKey) this.details.edit(jobs[i]!).cacheKey = cacheKey
    this.scheduler.throttle.noteStarts(jobs.length, time)
  }

  /** Takes a job to the state that the event leads to. `between` may change its detail. */
  move(job: number, event: TransitionEvent, between?: () => void): void {
    const { from, to } = transitionOf(event)
    const left = from.find((state) => this.jobs[state].delete(job))
    if (!left && from.length > 0) {
      throw new Error(
        `Job ${job} of the group ${quote(this.name)} is ${this.stateOf(job) ?? 'unknown'}, and cannot be ${event}.`,
      )
    }
    const run = this.runOf(job)
    this.runCounts.add(run, left, -1)
    this.runCounts.add(run, to, 1)
    if (left === 'incomplete') this.openSets.delete(job)
    this.scheduler.leave(job, left, event === 'claimed')
    between?.()
    ;(to ? this.jobs[to] : this.dismissed).add(job)
    if (to === 'incomplete') this.openSets.add(job)
    if (event === 'postponed') this.retrying.add(job)
    else if (to !== 'waiting' && to !== 'held') this.retrying.delete(job)
    this.scheduler.enter(job, to)
  }

  hold(saved: SavedClaim): void {
    const { member, jobs } = this.claims.add(saved)
    for (const job of jobs) this.scheduler.hold(job, member)
  }

  /** Retention never passes an unfinished job, so only the others can be below `first`. Returns how many were failures. */
  forgetBelow(first: number): number {
    const { failures } = this
    this.doneBefore += this.jobs.done.deleteBelow(first).length
    for (const set of [...partNames.map((name) => this.jobs[name]), this.dismissed]) set.deleteBelow(first)
    this.ignored.forgetBelow(first)
    for (const input of this.shared.indexes.slice({ start: 0, end: first })) this.shared.remove(input)
    for (const state of ['failed', 'expired', 'incomplete'] as const) {
      for (const job of this.jobs[state].deleteBelow(first)) this.dropDetail(job)
    }
    return failures - this.failures
  }

  dropDetail(job: number): void {
    const detail = this.details.get(job)
    if (!detail) return
    for (const input of this.ownInputsOf(detail)) this.dropInput(input)
    this.shared.removeSet(detail)
    this.details.delete(job)
    this.openSets.delete(job)
    this.scheduler.stopDeadline(job)
  }

  addInput(job: number, input: number): void {
    this.setInputs.add(input)
    this.setOfInput.set(input, job)
  }

  dropInput(input: number): void {
    this.setInputs.delete(input)
    this.setOfInput.delete(input)
  }

  ignore(input: number, run: number | undefined, reason: IgnoreReason): void {
    if (this.ignored.add(input, reason)) this.runCounts.add(run, 'ignored', 1)
  }

  /** Sets the timers for what began while this server was not following the log. Only leases start afresh. */
  backdate(): void {
    const { scheduler } = this
    for (const { job, deadline, delayFrom, delayMs } of this.details.all()) {
      if (deadline) scheduler.startDeadline(job, leftByWallClock(deadline.since, deadline.ttlMs))
      if (delayFrom !== undefined) scheduler.shortenDelay(job, leftByWallClock(delayFrom, delayMs!))
    }
    scheduler.throttle.backdate()
    this.claims.backdate()
  }

  #letGo(claim: HeldClaim, job: number): void {
    this.scheduler.letGo(job, claim.member)
    if (claim.jobs.delete(job) && claim.jobs.size === 0) this.claims.delete(claim)
  }

  #updateDetail(job: number, event: JobEvent, { work, index, time }: LoggedWork): void {
    const { attempt, error, delayMs, cache } = work
    if (this.details.get(job)?.cacheKey) this.details.edit(job).cacheKey = undefined
    switch (event) {
      case 'claimed':
        if (this.details.get(job)?.delayMs !== undefined) Object.assign(this.details.edit(job), noDelay)
        return
      case 'released':
        if (error) Object.assign(this.details.edit(job), { failure: index, delayMs, delayFrom: time })
        return
      case 'postponed':
      case 'failed': {
        const delay = event === 'postponed' ? { delayMs: delayMs ?? 0, delayFrom: time } : noDelay
        const detail = Object.assign(this.details.edit(job), delay, { failure: index })
        detail.attempts = attempt ?? detail.attempts
        detail.lapsed ||= error?.code === failureCodes.leaseExpired
        // A handler's own error may have this code too, but that counts an attempt.
        if (error?.code === failureCodes.cancelled && attempt === undefined) this.#addPart(job, 'cancelled')
        return
      }
      case 'retried':
        Object.assign(this.details.edit(job), { attempts: 0, lapsed: false, failure: undefined })
        return
      case 'done':
      case 'expired':
      case 'dismissed':
        if (cache?.cachedFrom !== undefined) this.#addPart(job, 'cached')
        if (error?.code === failureCodes.skipped) this.#addPart(job, 'skipped')
        if (this.jobs.cancelled.delete(job)) this.runCounts.add(this.runOf(job), 'cancelled', -1)
        this.dropDetail(job)
        return
      default:
        event satisfies never
    }
  }

  #addPart(job: number, part: 'cancelled' | 'skipped' | 'cached'): void {
    this.jobs[part].add(job)
    this.runCounts.add(this.runOf(job), part, 1)
  }
}

const noDelay = { delayMs: undefined, delayFrom: undefined }

function definitionOf(name: string, text: string): GroupDefinition {
  const definition = attempt(() => readDefinition(text))
  if (!definition) throw needsUpgrade(`The group ${quote(name)}`, 'a kind of definition')
  return definition
}
