// Makes a job of each set of a gather of 'all', once nothing else at or below its `per` message is unfinished. Until
// then the set itself counts as unfinished, so nothing settles in between, and any server may do this at any time.
import type { BackgroundTasks } from '../../base/background-tasks.ts'
import type { Committer } from '../../log/committer.ts'
import type { Draft } from '../../log/draft.ts'
import type { Landed } from '../../log/log.ts'
import { Watchlist } from '../../log/watchlist.ts'
import { AwaitedInputs } from './awaited-inputs.ts'
import { Families, NotAtHand } from './families.ts'
import type { WorkReader } from './reader.ts'
import { wakeKey } from './wake-keys.ts'
import { fillOf, innerSet, isAtWork, nextGather, workBelow } from './work-below.ts'

/** Finding descendants takes round trips to the backend, so this many searches go on side by side. */
const searchesAtOnce = 16

export class GatherAll {
  readonly #reader: WorkReader
  readonly #committer: Committer
  readonly #families: Families
  /** The messages that have open sets. Each sleeps until the one thing that was found unfinished below it is over. */
  readonly #pers: Watchlist
  readonly #awaited: AwaitedInputs

  constructor(reader: WorkReader, committer: Committer, tasks: BackgroundTasks) {
    const { log, queries, groups } = reader
    this.#reader = reader
    this.#committer = committer
    this.#families = new Families(queries)
    const look = (pers: number[]): Promise<void> => this.#look(pers)
    this.#pers = new Watchlist(log, tasks, {
      name: "run gathers of 'all'",
      look,
      isHeldBack: () => groups.isCatchingUp,
    })
    this.#awaited = new AwaitedInputs(reader, this.#families, this.#pers, tasks)
    this.#watchAll()
    log.onRestore(() => queueMicrotask(() => this.#watchAll()))
    log.onApply((landed) => this.#watchNew(landed))
  }

  /** Whether a set may be about to become a job. */
  get isBusy(): boolean {
    return this.#pers.due.size > 0
  }

  /** Waits a little for that. */
  advance(): Promise<void> {
    return this.#pers.advance()
  }

  #watchAll(): void {
    for (const group of this.#reader.groups.active) {
      if (group.gathersAll) for (const per of group.openSets.values()) this.#pers.add(per)
    }
  }

  #watchNew({ commit: { notes } }: Landed): void {
    if (notes?.importStep?.done) this.#watchAll()
    for (const { group: name, arrivals } of notes?.admissions ?? []) {
      const group = arrivals.length > 0 ? this.#reader.groups.get(name) : undefined
      if (!group?.gathersAll) continue
      for (const { job } of arrivals) {
        if (group.openSets.has(job) && !this.#pers.has(job) && !this.#awaited.holds(job)) this.#pers.add(job)
      }
    }
  }

  async #look(pers: number[]): Promise<void> {
    const ready: number[] = []
    const judge = (per: number): Promise<void> => this.#families.judge(() => this.#isReady(per) && ready.push(per))
    for (let at = 0; at < pers.length; at += searchesAtOnce) {
      await Promise.all(pers.slice(at, at + searchesAtOnce).map(judge))
    }
    // Those that were ready stay due: the next look finds their new jobs, or whatever came in between.
    if (ready.length > 0) await this.#committer.submit((draft) => this.#fill(draft, ready))
    this.#awaited.noteRound()
  }

  /** One that is not ready is put to sleep, or dropped if it has no open set. */
  #isReady(per: number): boolean {
    if (!nextGather(this.#reader.groups, per)) {
      this.#pers.drop(per)
      this.#awaited.release(per)
      return false
    }
    const blocker = this.#blockerOf(per)
    if (blocker === undefined) return !this.#awaited.holdBack(per)
    this.#awaited.release(per)
    this.#pers.sleep(per, [wakeKey.job(blocker), wakeKey.deletion])
    return false
  }

  #blockerOf(per: number): number | undefined {
    const { groups } = this.#reader
    if (isAtWork(groups, per)) return per
    const family = this.#families.of(per)
    return workBelow(groups, family) ?? innerSet(groups, family)
  }

  /** The log may have moved since they were found ready, so each is judged again. */
  #fill(draft: Draft, pers: number[]): void {
    const { groups } = this.#reader
    if (groups.isCatchingUp) return
    for (const per of pers) {
      try {
        const gather = nextGather(groups, per)
        if (!gather || this.#blockerOf(per) !== undefined || this.#awaited.expectedFor(per) !== undefined) continue
        const fill = fillOf(groups, gather, this.#families.of(per))
        draft.notes.fills.push(fill)
      } catch (thrown) {
        if (!(thrown instanceof NotAtHand)) throw thrown
      }
    }
  }
}
