// A join that lacks only a shared input is unfinished for as long as there is work below that input's own `per`
// message. Thousands of gathers may be waiting for one such join each, so they wait together, on that message.

import type { BackgroundTasks } from '../../base/background-tasks.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { Landed } from '../../log/log.ts'
import { lookedAtOnce, Watchlist } from '../../log/watchlist.ts'
import type { Families } from './families.ts'
import type { WorkReader } from './reader.ts'
import { wakeKey } from './wake-keys.ts'
import { awaitedBelow, workBelow } from './work-below.ts'

/** Woken when some of the gathers that were due have been looked at. */
const roundKey = '!round'

export class AwaitedInputs {
  readonly #reader: WorkReader
  readonly #families: Families
  /** The `per` messages of the gathers, and those of the shared inputs. */
  readonly #gathers: Watchlist
  readonly #sharedPers: Watchlist
  /** The gathers that wait on each of the latter, and all that do. */
  readonly #waiting = new Map<number, IndexSet>()
  readonly #held = new IndexSet()
  /** The gathers that were last found to have nothing unfinished below them but such joins. */
  readonly #behindJoins = new IndexSet()
  /** What `awaitedBelow` gave at one commit. */
  #known = { commit: 0, awaited: new Map<number, Set<number>>() }

  constructor(reader: WorkReader, families: Families, gathers: Watchlist, tasks: BackgroundTasks) {
    this.#reader = reader
    this.#families = families
    this.#gathers = gathers
    const look = async (pers: number[]): Promise<void> => {
      for (const per of pers) await families.judge(() => this.#look(per))
    }
    this.#sharedPers = new Watchlist(reader.log, tasks, { name: 'wait for shared inputs', look })
    reader.log.onApply((landed) => this.#waiting.size > 0 && this.#hear(landed))
  }

  holds(gather: number): boolean {
    return this.#held.has(gather)
  }

  /** For a gather with nothing else unfinished below it. Returns whether it has to wait, and then takes it over. */
  holdBack(gather: number): boolean {
    if (this.#awaitedBelow(gather).size === 0) {
      this.release(gather)
      return false
    }
    this.#behindJoins.add(gather)
    const per = this.expectedFor(gather)
    if (per === undefined) return false
    this.#gathers.drop(gather)
    this.#held.add(gather)
    if (!this.#waiting.has(per)) this.#waiting.set(per, new IndexSet())
    this.#waiting.get(per)!.add(gather)
    if (!this.#sharedPers.has(per)) this.#sharedPers.add(per)
    return true
  }

  /** The gather is not behind such a join, or no longer. */
  release(gather: number): void {
    this.#behindJoins.delete(gather)
    this.#held.delete(gather)
  }

  /** The `per` message of a shared input that a join below the gather lacks, and that may yet come. */
  expectedFor(gather: number): number | undefined {
    return [...this.#awaitedBelow(gather)].find((per) => this.#pendingWorkKey(per, new Set()))
  }

  noteRound(): void {
    const { log } = this.#reader
    log.waiters.wakeFor([roundKey], log.len)
  }

  /** The wake key of unfinished work that may yet lead to a post below this message, if there is any. */
  #pendingWorkKey(per: number, seen: Set<number>): string | undefined {
    const { log, groups } = this.#reader
    if (per < log.first || seen.has(per)) return undefined
    seen.add(per)
    const family = this.#families.of(per)
    const job = workBelow(groups, family)
    if (job !== undefined) return wakeKey.job(job)
    // A gather there that has not been looked at may be about to become a job.
    if (this.#gathers.due.except([this.#behindJoins], family.indexes).length > 0) return roundKey
    for (const further of this.#awaitedBelow(per)) {
      const key = this.#pendingWorkKey(further, seen)
      if (key) return key
    }
    return undefined
  }

  #look(per: number): void {
    if (!this.#waiting.has(per)) {
      this.#sharedPers.drop(per)
      return
    }
    const key = this.#pendingWorkKey(per, new Set())
    // The first of them to become jobs are work below this message again, and would send the rest back to sleep.
    if (!key) this.#wake(per, lookedAtOnce)
    this.#sharedPers.sleep(per, [key ?? roundKey, wakeKey.deletion])
  }

  #hear({ commit: { notes }, messages }: Landed): void {
    // The join that a gather is waiting for may be gone.
    const mayBeGone = messages.some(({ work }) => work && ['deleted', 'cancelled', 'ended'].includes(work.event))
    for (const per of mayBeGone ? [...this.#waiting.keys()] : []) this.#wakeAll(per)
    for (const { arrivals } of notes?.admissions ?? [])
      for (const { job: per, isShared } of arrivals) if (isShared) this.#wakeAll(per)
  }

  #wakeAll(per: number): void {
    if (!this.#waiting.has(per)) return
    for (const gather of this.#wake(per)) this.#behindJoins.delete(gather)
    this.#sharedPers.add(per)
  }

  #wake(per: number, most?: number): number[] {
    const waiting = this.#waiting.get(per)!
    const gathers = waiting.slice(allIndexes, most)
    for (const gather of gathers) {
      waiting.delete(gather)
      this.#held.delete(gather)
      this.#gathers.add(gather)
    }
    if (waiting.size === 0) this.#waiting.delete(per)
    return gathers
  }

  #awaitedBelow(root: number): Set<number> {
    const { log, groups } = this.#reader
    if (this.#known.commit !== log.last.number) this.#known = { commit: log.last.number, awaited: new Map() }
    const { awaited } = this.#known
    if (!awaited.has(root)) awaited.set(root, awaitedBelow(groups, this.#families.of(root)))
    return awaited.get(root)!
  }
}
