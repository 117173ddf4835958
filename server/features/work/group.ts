import type { GroupDefinition } from '../../../proto/work.ts'
import { failureCodes, type Work } from '../../../proto/work-events.ts'
import { Timer } from '../../base/timer.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { JobDetail, SavedClaim, SavedGroup } from '../../log/stored-work.ts'

/** As users see a job's state, but that a job waiting for a retry is `delayed`. */
export const phases = ['incomplete', 'waiting', 'delayed', 'held', 'done', 'failed', 'expired'] as const
export type Phase = (typeof phases)[number]
export const unfinishedPhases = ['waiting', 'delayed', 'held'] as const

export interface HeldClaim extends Omit<SavedClaim, 'jobs'> {
  jobs: Set<number>
  lease: Timer
}

/** A member would have taken a ready job by this time. */
const unattendedMs = 1500

/** One group's jobs. Each is a bit in the set of its phase, so a finished one costs next to nothing. */
export class Group {
  readonly name: string
  readonly start: number
  /** The index of its first declaration. Replies in its name from before that are a deleted group's. */
  readonly declaredAt: number
  definition: GroupDefinition
  /** While the group is still reading history: the next index that it will look at. */
  cursor: number | undefined
  doneBefore = 0
  readonly jobs = Object.fromEntries(phases.map((phase) => [phase, new IndexSet()])) as Record<Phase, IndexSet>
  readonly details = new Map<number, JobDetail>()
  readonly claims = new Map<number, HeldClaim>()
  /** The inputs of the sets that are not done, and the set that each belongs to. */
  readonly setInputs = new IndexSet()
  readonly setOfInput = new Map<number, number>()
  /** The incomplete sets that can still be filled. */
  readonly openSets = new IndexSet()
  /** The gathers without a usable count, which fail without being run. */
  readonly flawed = new Set<number>()
  readonly delays = new Map<number, Timer>()
  readonly deadlines = new Map<number, Timer>()
  #attention = new Timer(unattendedMs)

  constructor(name: string, definition: string, start: number, declaredAt: number) {
    this.name = name
    this.definition = JSON.parse(definition) as GroupDefinition
    this.start = start
    this.declaredAt = declaredAt
    this.cursor = start
  }

  get isUnattended(): boolean {
    return this.jobs.waiting.size + this.delays.size > 0 && this.claims.size === 0 && this.#attention.isOver
  }

  phaseOf(job: number): Phase | undefined {
    return phases.find((phase) => this.jobs[phase].has(job))
  }

  /** The posts that a job is to work on. */
  inputsOf(job: number): number[] {
    return this.definition.filters ? [job] : (this.details.get(job)?.inputs ?? [])
  }

  /** What a job's replies name as their parents. A gather of none has only its `per` message. */
  parentsOf(job: number): number[] {
    const inputs = this.inputsOf(job)
    return inputs.length > 0 ? inputs : [job]
  }

  detailOf(job: number): JobDetail {
    let detail = this.details.get(job)
    if (!detail) {
      detail = { job, attempts: 0, lapsed: false, inputs: [], slots: [] }
      this.details.set(job, detail)
    }
    return detail
  }

  makeReady(job: number): void {
    if (this.jobs.waiting.size === 0) this.#attention = new Timer(unattendedMs)
    this.jobs.waiting.add(job)
  }

  apply(work: Work, index: number, source: string): void {
    const { event, jobs } = work
    if (event === 'declared') this.definition = JSON.parse(work.definition!) as GroupDefinition
    if (event === 'claimed') {
      const { member = '', key = '', leaseMs = 0 } = work
      this.claims.set(index, { index, source, member, key, leaseMs, jobs: new Set(jobs), lease: new Timer(leaseMs) })
    }
    const claim = work.claim === undefined ? undefined : this.claims.get(work.claim)
    for (const job of jobs) {
      if (claim?.jobs.delete(job) && claim.jobs.size === 0) this.claims.delete(claim.index)
      if (claim) this.jobs.held.delete(job)
      else this.#leaveLine(job)
      this.#enter(job, work, index)
    }
    if (claim && event !== 'postponed') this.#attention = new Timer(unattendedMs)
  }

  renew(index: number): void {
    const claim = this.claims.get(index)
    if (claim) claim.lease = new Timer(claim.leaseMs)
  }

  /** Retention never passes an unfinished job, so only the others can be below `first`. */
  forgetBelow(first: number): void {
    this.doneBefore += this.jobs.done.deleteBelow(first).length
    for (const phase of ['failed', 'expired', 'incomplete'] as const) {
      for (const job of this.jobs[phase].deleteBelow(first)) this.dropDetail(job)
    }
  }

  dropDetail(job: number): void {
    const detail = this.details.get(job)
    if (!detail) return
    for (const input of detail.inputs) {
      this.setInputs.delete(input)
      this.setOfInput.delete(input)
    }
    for (const kept of [this.details, this.openSets, this.flawed, this.deadlines]) kept.delete(job)
  }

  addInput(job: number, input: number): void {
    this.setInputs.add(input)
    this.setOfInput.set(input, job)
  }

  save(): SavedGroup {
    const { name, start, declaredAt, cursor, doneBefore } = this
    return {
      ...{ name, start, declaredAt, cursor, doneBefore, definition: JSON.stringify(this.definition) },
      jobs: phases.map((state) => ({ state, ids: this.jobs[state].save() })),
      details: [...this.details.values()].map((detail) => ({
        ...detail,
        inputs: [...detail.inputs],
        slots: [...detail.slots],
      })),
      claims: [...this.claims.values()].map(({ lease: _, ...claim }) => ({ ...claim, jobs: [...claim.jobs] })),
    }
  }

  /** Leases and delays start afresh, since members could not renew while the server was away. */
  static restore(saved: SavedGroup): Group {
    const group = new Group(saved.name, saved.definition, saved.start, saved.declaredAt)
    group.cursor = saved.cursor
    group.doneBefore = saved.doneBefore
    for (const { state, ids } of saved.jobs) group.jobs[state as Phase] = IndexSet.restore(ids)
    for (const claim of saved.claims) {
      group.claims.set(claim.index, { ...claim, jobs: new Set(claim.jobs), lease: new Timer(claim.leaseMs) })
    }
    for (const detail of saved.details) {
      const { job, inputs, flaw, delayMs } = detail
      group.details.set(job, detail)
      for (const input of inputs) group.addInput(job, input)
      if (group.jobs.incomplete.has(job)) group.openSets.add(job)
      if (flaw !== undefined) group.flawed.add(job)
      if (delayMs !== undefined) group.delays.set(job, new Timer(delayMs))
    }
    group.backdateDeadlines()
    return group
  }

  /** For posts that came while this server was not following the log, only the wall clock can tell their age. */
  backdateDeadlines(): void {
    for (const { job, deadline } of this.details.values()) {
      if (deadline) this.deadlines.set(job, new Timer(deadline.ttlMs - Math.max(0, Date.now() - deadline.since)))
    }
  }

  #leaveLine(job: number): void {
    if (this.jobs.waiting.delete(job) || this.jobs.failed.delete(job)) return
    this.jobs.delayed.delete(job)
    this.delays.delete(job)
    this.detailOf(job).delayMs = undefined
  }

  #enter(job: number, { event, attempt = 0, error, delayMs = 0 }: Work, index: number): void {
    if (event === 'claimed') {
      this.jobs.held.add(job)
    } else if (event === 'done' || event === 'expired') {
      this.jobs[event].add(job)
      this.dropDetail(job)
    } else if (event === 'released' || event === 'retried') {
      if (event === 'retried') Object.assign(this.detailOf(job), { attempts: 0, lapsed: false, failure: undefined })
      this.makeReady(job)
    } else {
      const detail = Object.assign(this.detailOf(job), { attempts: attempt, failure: index })
      detail.lapsed ||= error?.code === failureCodes.leaseExpired
      this.jobs[event === 'failed' ? 'failed' : 'delayed'].add(job)
      if (event === 'failed') return
      detail.delayMs = delayMs
      this.delays.set(job, new Timer(delayMs))
      this.#attention = new Timer(delayMs + unattendedMs)
    }
  }
}
