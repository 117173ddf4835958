import { quote, SlateboardError } from '../../../proto/errors.ts'
import { fullNameOf } from '../../../proto/group-names.ts'
import type { Message } from '../../../proto/message.ts'
import type { JobName, Work } from '../../../proto/work-events.ts'
import { needsUpgrade } from '../../backends/format.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { Landed } from '../../log/log.ts'
import type { Notes } from '../../log/stored.ts'
import type { SavedGroup } from '../../log/stored-work.ts'
import { Batches } from './batches.ts'
import { admit } from './fold-admission.ts'
import { dropMarkedInputs, fillAll } from './fold-sets.ts'
import { Group, type LoggedWork } from './group.ts'
import type { RunFacts } from './run-facts.ts'
import { restoreGroup, saveGroup } from './saved-group.ts'
import { transitionOf } from './transitions.ts'
import { wakeKey } from './wake-keys.ts'

/** The work groups, by their full names, folded from `work` messages and from the notes of commits. */
export class Groups {
  readonly runs: RunFacts
  readonly batches = new Batches()
  /** How many failed jobs of each group the latest trim took. */
  readonly lastForgotten = new Map<string, number>()
  readonly #all = new Map<string, Group>()
  readonly #active = new Set<Group>()
  readonly #ofBoard = new Set<Group>()
  readonly #ofRun = new Map<number, Set<Group>>()

  /** Runs are folded first. */
  constructor(runs: RunFacts) {
    this.runs = runs
  }

  get(name: string): Group | undefined {
    return this.#all.get(name)
  }

  named(name: string): Group {
    const group = this.get(name)
    if (group) return group
    throw new SlateboardError('unknown_group', `There is no group ${quote(name)}. Check its name, or declare it.`)
  }

  /** The full name of the group that a run's address finds by this name: the run's own, or else the board's. */
  resolve(name: string, run: number | undefined): string {
    const own = fullNameOf({ group: name, run })
    return this.#all.has(own) ? own : name
  }

  all(): Iterable<Group> {
    return this.#all.values()
  }

  /** All but those of the runs that are over, which take nothing more and have no unfinished job. */
  get active(): ReadonlySet<Group> {
    return this.#active
  }

  /** Whether any of those has history to read, in which any post may turn out to be a job. */
  get isCatchingUp(): boolean {
    for (const { catchUpAt } of this.#active) if (catchUpAt !== undefined) return true
    return false
  }

  /** A run's own groups, or the board's. */
  ownedBy(run: number | undefined): ReadonlySet<Group> {
    return run === undefined ? this.#ofBoard : (this.#ofRun.get(run) ?? none)
  }

  /** The groups that may have a job in the run. */
  servingRun(run: number | undefined): Group[] {
    return run === undefined ? [...this.#ofBoard] : [...this.#ofBoard, ...this.ownedBy(run)]
  }

  /** The groups that may have a job or an input at this index or later. */
  reaching(index: number): Group[] {
    const groups = [...this.#ofBoard]
    for (const [run, own] of this.#ofRun) if (this.runs.get(run)!.last >= index) groups.push(...own)
    return groups
  }

  /** Returns the keys of the waiters to wake. */
  apply({ commit, messages }: Landed): string[] {
    const { first, time, notes } = commit
    const wake: string[] = []
    if (notes) this.#applyEarlyNotes(notes, time, wake)
    const replied = new RepliedJobs()
    const handOffs: LoggedWork[] = []
    for (let i = 0; i < messages.length; i++) {
      const { work, source, report, job } = messages[i]!
      if (job) replied.add(job)
      else if (report) this.#noteReport(messages[i]!, first + i)
      else if (work?.batch !== undefined) this.batches.apply(work, wake)
      else if (work && notes?.admissions.length && this.#isHandOff(work))
        handOffs.push({ work, index: first + i, source, time })
      else if (work) this.#applyWork({ work, index: first + i, source, time }, wake)
      if (work?.event === 'done') replied.noteOthers(this.get(fullNameOf(work)), work.jobs)
    }
    if (!notes) return wake
    const { renewals, batchRenewals, admissions, marking, trimTo } = notes
    for (const { group, claim } of renewals) this.get(group)?.claims.renew(claim)
    for (const id of batchRenewals) this.batches.renew(id)
    for (const admission of admissions) {
      const group = this.get(admission.group)
      // The commit may be the one that ends its run.
      if (group && this.#active.has(group)) admit(group, admission, time)
      wake.push(wakeKey.group(admission.group))
      noteRunChanges(group, time, wake)
    }
    for (const logged of handOffs) this.#applyWork(logged, wake)
    const marks = marking && IndexSet.restore(marking.marks)
    const isOfAttempt = marks && messages.some(({ work }) => work?.event === 'dismissed')
    for (const group of marks ? this.#active : []) {
      // The cancel is of a failed attempt's batch. Its jobs must not count, since the next attempt's will.
      if (isOfAttempt) for (const job of group.jobs.withoutReply.except([], marks)) group.jobs.withoutReply.delete(job)
      for (const job of dropMarkedInputs(group, marks!, marking!.run)) wake.push(wakeKey.job(job))
      noteRunChanges(group, time, wake)
    }
    if (trimTo !== undefined) this.#forgetBelow(trimTo)
    return wake
  }

  forgetRun(run: number): void {
    for (const group of this.ownedBy(run)) this.#remove(group)
    for (const group of this.#ofBoard) group.runCounts.delete(run)
    this.batches.forgetRun(run)
  }

  save(): SavedGroup[] {
    return [...this.all()].map(saveGroup)
  }

  restore(saved: SavedGroup[]): void {
    for (const group of this.all()) this.#remove(group)
    for (const group of saved) this.#add(restoreGroup(group))
  }

  #forgetBelow(first: number): void {
    this.lastForgotten.clear()
    for (const group of this.all()) {
      const failures = group.forgetBelow(first)
      if (failures > 0) this.lastForgotten.set(group.name, failures)
    }
    this.batches.forgetBelow(first)
  }

  /** A fill or an order was decided on the state before the commit, and a batch may end in the commit that opens it. */
  #applyEarlyNotes({ fills, orderings, openings }: Notes, time: number, wake: string[]): void {
    for (const fill of fills) {
      const group = this.named(fill.group)
      fillAll(group, fill, time)
      noteRunChanges(group, time, wake)
    }
    for (const { group, job, inputs } of orderings) this.named(group).details.edit(job).inputs = inputs
    for (const batch of openings) this.batches.open(batch, wake)
  }

  /** Whether this claims jobs that its own commit admits, so that it must be folded after the admissions. */
  #isHandOff(work: Work): boolean {
    return work.event === 'claimed' && this.get(fullNameOf(work))?.jobs.waiting.has(work.jobs[0]!) === false
  }

  #applyWork(logged: LoggedWork, wake: string[]): void {
    const { work, index, time } = logged
    const { event, run, jobs, claim } = work
    const name = fullNameOf(work)
    const group = this.get(name)
    switch (event) {
      case 'declared':
        if (group) group.redeclare(work.definition!)
        else this.#add(new Group(name, work.definition!, work.start!, index))
        return
      case 'deleted':
        for (const held of group?.claims.all() ?? []) this.batches.endAttempts(held.index, undefined, false, wake)
        if (group) this.#remove(group)
        wake.push(wakeKey.deletion, wakeKey.group(name))
        return
      case 'paused':
        group?.scheduler.throttle.pause(time, work.delayMs)
        return
      case 'resumed':
        group?.scheduler.throttle.resume()
        return
      case 'ended':
      case 'cancelled':
        if (run !== undefined) this.#closeRun(run, wake)
        return
      case 'closed':
        throw needsUpgrade('The log', 'the work event "closed" without a batch')
      default: {
        const { to } = transitionOf(event)
        group?.apply(event, logged)
        if (to !== 'waiting' && to !== 'held') for (const job of jobs) wake.push(wakeKey.job(job))
        if (claim !== undefined) {
          wake.push(wakeKey.claim(claim))
          this.batches.endAttempts(claim, jobs, event === 'done', wake)
        }
        noteRunChanges(group, time, wake)
      }
    }
  }

  #noteReport({ report, run }: Message, index: number): void {
    const { group: name, id } = report!
    const candidates = [this.get(fullNameOf({ group: name, run })), this.get(name)]
    const group = candidates.find((one) => one?.jobs.held.has(id))
    if (group) group.details.edit(id).lastReport = index
  }

  #closeRun(run: number, wake: string[]): void {
    wake.push(wakeKey.run(run))
    for (const group of this.ownedBy(run)) {
      this.#active.delete(group)
      group.catchUpAt = undefined
      wake.push(wakeKey.group(group.name))
    }
  }

  #add(group: Group): void {
    const { name, run } = group
    this.#all.set(name, group)
    if (run === undefined) this.#ofBoard.add(group)
    else this.#ofRun.set(run, (this.#ofRun.get(run) ?? new Set<Group>()).add(group))
    if (run === undefined || this.runs.get(run)?.state === 'open') this.#active.add(group)
  }

  #remove(group: Group): void {
    this.#all.delete(group.name)
    this.#active.delete(group)
    if (group.run === undefined) this.#ofBoard.delete(group)
    else if (this.#ofRun.get(group.run)!.delete(group) && this.ownedBy(group.run).size === 0)
      this.#ofRun.delete(group.run)
  }
}

/** The jobs that a commit has replies for. A run's group and the board's of the same name never share an id. */
class RepliedJobs {
  #byGroup: Map<string, Set<number>> | undefined

  add({ group, id }: JobName): void {
    this.#byGroup ??= new Map()
    this.#byGroup.set(group, (this.#byGroup.get(group) ?? new Set<number>()).add(id))
  }

  noteOthers(group: Group | undefined, done: number[]): void {
    const replied = group && this.#byGroup?.get(group.ownName)
    for (const job of done) if (!replied?.has(job)) group?.jobs.withoutReply.add(job)
  }
}

const none: ReadonlySet<Group> = new Set()

function noteRunChanges(group: Group | undefined, time: number, wake: string[]): void {
  for (const run of group?.runCounts.takeChanged(time) ?? []) wake.push(wakeKey.run(run))
}
