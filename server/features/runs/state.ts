import { runnerTags } from '../../../proto/agents.ts'
import { SlateboardError } from '../../../proto/errors.ts'
import { limits } from '../../../proto/limits.ts'
import type { Message } from '../../../proto/message.ts'
import { Alarms, leftByWallClock } from '../../base/timer.ts'
import type { Draft } from '../../log/draft.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { Landed } from '../../log/log.ts'
import type { SavedState } from '../../log/stored.ts'
import type { Beginning, SavedRun } from '../../log/stored-work.ts'
import { inheritsMark } from './marks.ts'

export interface Run extends Omit<SavedRun, 'marks' | 'launches'> {
  marks?: IndexSet
  /** The names of its agents, by the indexes of their createAgent messages. */
  launches: Map<number, string>
}

/** After a restart, a run's starter has this long to be heard from, or its lease if that is less. */
const restartGraceMs = 30 * 60_000

/** The runs, and which messages are cancelled. A run's record outlives its first message. */
export class Runs {
  readonly #runs = new Map<number, Run>()
  #ids = new IndexSet()
  #openIds = new IndexSet()
  #looseMarks = new IndexSet()
  #leases = new Alarms()

  get ids(): IndexSet {
    return this.#ids
  }

  get openIds(): IndexSet {
    return this.#openIds
  }

  /** The open runs whose starters have been silent for their `leaseMs`. */
  get abandoned(): ReadonlySet<number> {
    return this.#leases.ended()
  }

  get(id: number): Run | undefined {
    return this.#runs.get(id)
  }

  named(id: number): Run {
    const run = this.get(id)
    if (run) return run
    throw new SlateboardError(
      'not_found',
      `There is no run ${id}. It was never begun, or retention has taken all of it.`,
    )
  }

  /** The cancelled messages of a run that is not cancelled as a whole, or those that are in none. */
  marksIn(run: number | undefined): IndexSet | undefined {
    const marks = run === undefined ? this.#looseMarks : this.get(run)?.marks
    return marks?.size ? marks : undefined
  }

  /** Tells whether a message of the log, or of the draft as it is now, is cancelled. */
  cancelTest({ first, messages }: Draft): (index: number, run: number | undefined) => boolean {
    const drafted = new Set<number>()
    const isMarked = (index: number, run: number | undefined): boolean =>
      index < first
        ? this.marksIn(run)?.has(index) === true
        : drafted.has(index) && messages[index - first]!.run === run
    for (let i = 0; i < messages.length; i++) {
      const { run } = messages[i]!
      if (this.marksIn(run) && inheritsMark(messages[i]!, (parent) => isMarked(parent, run))) drafted.add(first + i)
    }
    return (index, run) => (run !== undefined && this.get(run)?.state === 'cancelled') || isMarked(index, run)
  }

  /** Whether a message that is about to be written, and has been stamped, will be cancelled from the start. */
  willBeCancelled(message: Message, draft: Draft): boolean {
    const { run } = message
    const marks = this.marksIn(run)
    if (run !== undefined && this.get(run)?.state === 'cancelled') return true
    return marks !== undefined && inheritsMark(message, (parent) => parent < draft.first && marks.has(parent))
  }

  /** Returns the runs that it has forgotten. */
  apply({ commit: { first, time, notes }, messages }: Landed): number[] {
    for (const beginning of notes?.beginnings ?? []) this.#begin(beginning, messages[beginning.run - first]!, time)
    if (notes?.marking) this.#mark(notes.marking.run, IndexSet.restore(notes.marking.marks))
    if (this.#runs.size === 0 && this.#looseMarks.size === 0) return []
    for (let i = 0; i < messages.length; i++) {
      const message = messages[i]!
      const marks = this.marksIn(message.run)
      if (marks && inheritsMark(message, (parent) => marks.has(parent))) marks.add(first + i)
      const run = message.run === undefined ? undefined : this.get(message.run)
      if (run) this.#follow(run, message, first + i, time)
    }
    return notes?.trimTo === undefined ? [] : this.#forgetBelow(notes.trimTo)
  }

  /** For leases that began while this server was not following the log. */
  backdate(): void {
    for (const id of this.#openIds.values()) {
      const { lastSeen, settings } = this.get(id)!
      const { leaseMs } = settings
      if (leaseMs)
        this.#leases.start(id, Math.max(leftByWallClock(lastSeen, leaseMs), Math.min(leaseMs, restartGraceMs)))
    }
  }

  save(): Pick<SavedState, 'runs' | 'looseMarks'> {
    const runs = [...this.#runs.values()].map(({ marks, launches, ...run }) => ({
      ...run,
      marks: marks?.size ? marks.save() : undefined,
      launches: [...launches].map(([index, name]) => ({ index, name })),
    }))
    return { runs, looseMarks: this.marksIn(undefined)?.save() }
  }

  restore({ runs, looseMarks }: SavedState): void {
    this.#runs.clear()
    this.#ids = new IndexSet()
    this.#openIds = new IndexSet()
    this.#leases = new Alarms()
    this.#looseMarks = looseMarks ? IndexSet.restore(looseMarks) : new IndexSet()
    for (const { marks, launches, ...run } of runs) {
      this.#add({
        ...run,
        marks: marks && IndexSet.restore(marks),
        launches: new Map(launches.map(({ index, name }) => [index, name])),
      })
    }
    this.backdate()
  }

  #begin({ run: id, settings, endsWhenSettled }: Beginning, { source, post }: Message, time: number): void {
    const { tags, priority = 0 } = post!
    this.#add({
      id,
      source,
      tags,
      priority,
      settings,
      endsWhenSettled,
      state: 'open',
      startTime: time,
      last: id,
      lastSeen: time,
      launches: new Map(),
    })
  }

  #add(run: Run): void {
    this.#runs.set(run.id, run)
    this.#ids.add(run.id)
    if (run.state === 'open') this.#openIds.add(run.id)
  }

  #mark(id: number | undefined, added: IndexSet): void {
    const run = id === undefined ? undefined : this.get(id)
    if (id !== undefined && !run) return
    if (run) run.marks ??= new IndexSet()
    const marks = run?.marks ?? this.#looseMarks
    for (const index of added.values()) marks.add(index)
  }

  #follow(run: Run, message: Message, index: number, time: number): void {
    const { source, work, createAgent, stopAgent, post, replyingTo } = message
    const { id, settings, launches } = run
    run.last = index
    if (source === run.source && run.state === 'open' && !work) {
      run.lastSeen = time
      if (settings.leaseMs) this.#leases.start(id, settings.leaseMs)
    }
    if (createAgent && launches.size < limits.agents) launches.set(index, createAgent.spec!.name)
    if (stopAgent || (launches.size > 0 && post?.tags.includes(runnerTags.ended)))
      for (const request of replyingTo) launches.delete(request)
    if (work?.run !== id || (work.event !== 'ended' && work.event !== 'cancelled')) return
    Object.assign(run, {
      state: work.event,
      reason: work.error?.message,
      marks: work.event === 'ended' ? run.marks : undefined,
    })
    run.end ??= index
    run.endTime ??= time
    this.#openIds.delete(id)
    this.#leases.stop(id)
  }

  #forgetBelow(first: number): number[] {
    this.#looseMarks.deleteBelow(first)
    const forgotten: number[] = []
    for (const id of this.#ids.slice({ ...allIndexes, end: first })) {
      const { marks, state, last } = this.get(id)!
      marks?.deleteBelow(first)
      if (state === 'open' || last >= first) continue
      this.#runs.delete(id)
      this.#ids.delete(id)
      forgotten.push(id)
    }
    return forgotten
  }
}
