import { quote } from '../../../proto/errors.ts'
import { readDefinition } from '../../../proto/json/groups.ts'
import { type GroupDefinition, type JobState, jobStates } from '../../../proto/work.ts'
import { failureCodes, type Work } from '../../../proto/work-events.ts'
import { needsUpgrade } from '../../backends/format.ts'
import { attempt } from '../../base/attempt.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { SavedClaim } from '../../log/stored-work.ts'
import { type HeldClaim, HeldClaims } from './claims.ts'
import { JobDetails } from './details.ts'
import { Scheduler } from './scheduler.ts'
import { type JobEvent, type TransitionEvent, transitionOf } from './transitions.ts'

/** One group's jobs. Each is a bit in the set of its state, so a finished one costs next to nothing. */
export class Group {
  readonly name: string
  readonly start: number
  /** The index of its first declaration. Replies in its name from before that are a deleted group's. */
  readonly declaredAt: number
  definition: GroupDefinition
  /** While the group is catching up: the next index that it will look at. */
  catchUpAt: number | undefined
  doneBefore = 0
  readonly jobs = Object.fromEntries(jobStates.map((state) => [state, new IndexSet()])) as Record<JobState, IndexSet>
  readonly details: JobDetails
  readonly claims = new HeldClaims()
  readonly scheduler = new Scheduler((job) => this.#isSuspect(job))
  /** The inputs of the sets that are not done, and the set that each belongs to. */
  readonly setInputs = new IndexSet()
  readonly setOfInput = new Map<number, number>()
  /** The incomplete sets that can still be filled. */
  readonly openSets = new IndexSet()

  constructor(name: string, definition: string, start: number, declaredAt: number, details = new JobDetails()) {
    this.name = name
    this.definition = definitionOf(name, definition)
    this.start = start
    this.declaredAt = declaredAt
    this.catchUpAt = start
    this.details = details
  }

  get isUnattended(): boolean {
    return this.jobs.waiting.size > 0 && this.claims.size === 0 && this.scheduler.hasWaitedLong
  }

  stateOf(job: number): JobState | undefined {
    return jobStates.find((state) => this.jobs[state].has(job))
  }

  /** The posts that a job is to work on. */
  inputsOf(job: number): number[] {
    return this.definition.filters ? [job] : [...(this.details.get(job)?.inputs ?? [])]
  }

  /** What a job's replies name as their parents. A gather of none has only its `per` message. */
  parentsOf(job: number): number[] {
    const inputs = this.inputsOf(job)
    return inputs.length > 0 ? inputs : [job]
  }

  redeclare(definition: string): void {
    this.definition = definitionOf(this.name, definition)
  }

  /** Folds a `work` message about some of the group's jobs. */
  apply(event: JobEvent, work: Work, index: number, source: string): void {
    const { jobs, member = '', key = '', leaseMs = 0 } = work
    const claim = work.claim === undefined ? undefined : this.claims.get(work.claim)
    if (claim) this.scheduler.noteAttention()
    for (const job of jobs) {
      if (claim) this.#letGo(claim, job)
      this.#updateDetail(job, event, work, index)
      this.move(job, event)
    }
    if (event === 'claimed') this.hold({ index, source, member, key, leaseMs, jobs })
  }

  /** Takes a job to the state that the event leads to. */
  move(job: number, event: TransitionEvent): void {
    const { from, to } = transitionOf(event)
    const left = from.find((state) => this.jobs[state].delete(job))
    if (!left && from.length > 0) {
      throw new Error(
        `Job ${job} of the group ${quote(this.name)} is ${this.stateOf(job) ?? 'unknown'}, and cannot be ${event}.`,
      )
    }
    if (left === 'waiting') this.scheduler.dequeue(job)
    this.jobs[to].add(job)
    if (to === 'waiting') this.scheduler.enqueue(job, this.details.get(job))
  }

  hold(saved: SavedClaim): void {
    const { index, member, leaseMs, jobs } = this.claims.add(saved)
    this.scheduler.startLease(index, leaseMs)
    for (const job of jobs) this.scheduler.hold(job, member)
  }

  renew(index: number): void {
    const claim = this.claims.get(index)
    if (claim) this.scheduler.startLease(index, claim.leaseMs)
  }

  /** Retention never passes an unfinished job, so only the others can be below `first`. */
  forgetBelow(first: number): void {
    this.doneBefore += this.jobs.done.deleteBelow(first).length
    for (const state of ['failed', 'expired', 'incomplete'] as const) {
      for (const job of this.jobs[state].deleteBelow(first)) this.dropDetail(job)
    }
  }

  dropDetail(job: number): void {
    const detail = this.details.get(job)
    if (!detail) return
    for (const input of detail.inputs) {
      this.setInputs.delete(input)
      this.setOfInput.delete(input)
    }
    this.details.delete(job)
    this.openSets.delete(job)
    this.scheduler.stopDeadline(job)
  }

  addInput(job: number, input: number): void {
    this.setInputs.add(input)
    this.setOfInput.set(input, job)
  }

  /** For posts that came while this server was not following the log, only the wall clock can tell their age. */
  backdateDeadlines(): void {
    const now = Date.now()
    for (const { job, deadline } of this.details.all()) {
      if (deadline) this.scheduler.startDeadline(job, deadline.ttlMs - Math.max(0, now - deadline.since))
    }
  }

  #letGo(claim: HeldClaim, job: number): void {
    this.scheduler.letGo(job, claim.member)
    if (!claim.jobs.delete(job) || claim.jobs.size > 0) return
    this.claims.delete(claim)
    this.scheduler.stopLease(claim.index)
  }

  #updateDetail(job: number, event: JobEvent, { attempt = 0, error, delayMs = 0 }: Work, index: number): void {
    switch (event) {
      case 'claimed':
        if (this.details.get(job)?.delayMs !== undefined) this.details.edit(job).delayMs = undefined
        return
      case 'released':
        return
      case 'done':
      case 'expired':
        this.dropDetail(job)
        return
      case 'retried':
        Object.assign(this.details.edit(job), { attempts: 0, lapsed: false, failure: undefined })
        return
      case 'postponed':
      case 'failed': {
        const detail = Object.assign(this.details.edit(job), { attempts: attempt, failure: index })
        detail.lapsed ||= error?.code === failureCodes.leaseExpired
        detail.delayMs = event === 'postponed' ? delayMs : undefined
        return
      }
      default:
        event satisfies never
    }
  }

  /** A job that kills its process takes the jobs beside it along, and they would all run out of attempts together. */
  #isSuspect(job: number): boolean {
    const detail = this.details.get(job)
    return detail?.lapsed === true && detail.attempts >= Math.min(2, this.definition.maxAttempts - 1)
  }
}

function definitionOf(name: string, text: string): GroupDefinition {
  const definition = attempt(() => readDefinition(text))
  if (!definition) throw needsUpgrade(`The group ${quote(name)}`, 'a kind of definition')
  return definition
}
