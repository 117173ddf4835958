import { quote } from '../../../proto/errors.ts'
import { failureCodes, type Work } from '../../../proto/work-events.ts'
import { needsUpgrade } from '../../backends/format.ts'
import { Alarms } from '../../base/timer.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { SavedState } from '../../log/stored.ts'
import type { SavedBatch } from '../../log/stored-work.ts'
import { wakeKey } from './wake-keys.ts'

/** The ids of some batches, by what they mean for a progress. */
export class BatchIds {
  /** Those that are open, and the abandoned ones, whose posts are yet to be cancelled. */
  readonly unfinished = new IndexSet()
  /** These two are apart, since a cancelled batch fails no gather. */
  readonly failed = new IndexSet()
  readonly cancelled = new IndexSet()

  get size(): number {
    return this.unfinished.size + this.failed.size + this.cancelled.size
  }

  setFor({ state, error }: SavedBatch): IndexSet | undefined {
    if (state === 'failed') return error!.code === failureCodes.cancelled ? this.cancelled : this.failed
    return state === 'closed' ? undefined : this.unfinished
  }
}

const noIds = new BatchIds()

/** The batches, folded from the log. One that is closed, and belongs to no attempt, is only a bit. */
export class Batches {
  readonly ids = new BatchIds()
  /** Those whose attempts have ended without completing the job. */
  readonly abandoned = new Set<number>()
  /** A batch that belongs to an attempt has none, since the claim's lease serves for it. */
  readonly #leases = new Alarms()
  readonly #all = new Map<number, SavedBatch>()
  readonly #ofRun = new Map<number, BatchIds>()
  readonly #ofClaim = new Map<number, Set<SavedBatch>>()
  #closed = new IndexSet()
  /** The abandoned ones that have been cancelled. They count nowhere, and only refuse their writers. */
  #dismissed = new IndexSet()

  /** The open ones whose writers have fallen silent. */
  get leaseExpired(): ReadonlySet<number> {
    return this.#leases.ended()
  }

  get(id: number): Readonly<SavedBatch> | undefined {
    const state = this.#closed.has(id) ? 'closed' : this.#dismissed.has(id) && 'abandoned'
    return state ? { id, leaseMs: 0, state } : this.#all.get(id)
  }

  inRun(run: number): BatchIds {
    return this.#ofRun.get(run) ?? noIds
  }

  /** Whether the attempt has opened a batch. */
  hasAnyOf(claim: number, job: number): boolean {
    return [...(this.#ofClaim.get(claim) ?? [])].some((batch) => batch.job === job)
  }

  open(batch: SavedBatch, wake: string[]): void {
    this.#change(batch, wake)
  }

  renew(id: number): void {
    const batch = this.#all.get(id)
    if (batch?.state === 'open' && batch.claim === undefined) this.#leases.start(id, batch.leaseMs)
  }

  excuseOutage(isCertain: boolean): void {
    this.#leases.excuseOutage(isCertain, (id) => this.#all.get(id)!.leaseMs)
  }

  /** Folds a `work` message about a batch. */
  apply({ batch: id, event, error }: Work, wake: string[]): void {
    const batch = this.get(id!)!
    if (event === 'closed' || event === 'failed') {
      // The attempt that it belongs to may have ended earlier in this commit.
      if (batch.state !== 'abandoned') this.#change({ ...batch, state: event, error }, wake)
    } else if (event === 'dismissed') {
      this.#change({ ...batch, state: 'closed' }, wake)
      this.#closed.delete(batch.id)
      this.#dismissed.add(batch.id)
    } else throw needsUpgrade('The log', `the batch event ${quote(event)}`)
  }

  /** The claim no longer holds these jobs, or without `jobs`, any. */
  endAttempts(claim: number, jobs: number[] | undefined, isDone: boolean, wake: string[]): void {
    const owned = this.#ofClaim.get(claim)
    if (!owned) return
    for (const batch of [...owned].filter(({ job }) => jobs?.includes(job!) ?? true)) {
      this.#change({ ...batch, claim: undefined, state: isDone ? batch.state : 'abandoned' }, wake)
    }
  }

  /** A run's counts outlast retention, so its failed batches go only with the run. */
  forgetBelow(first: number): void {
    this.#closed.deleteBelow(first)
    this.#dismissed.deleteBelow(first)
    for (const set of [this.ids.failed, this.ids.cancelled]) {
      for (const id of set.slice({ start: 0, end: first })) if (this.get(id)!.run === undefined) this.#remove(id)
    }
  }

  forgetRun(run: number): void {
    const { failed, cancelled } = this.inRun(run)
    for (const id of [...failed.slice(allIndexes), ...cancelled.slice(allIndexes)]) this.#remove(id)
  }

  save(): Pick<SavedState, 'batches' | 'closedBatches' | 'dismissedBatches'> {
    const [closedBatches, dismissedBatches] = [this.#closed, this.#dismissed].map((ids) =>
      ids.size > 0 ? ids.save() : undefined,
    )
    return { batches: [...this.#all.values()], closedBatches, dismissedBatches }
  }

  /** Leases start afresh, since writers could not renew while the server was away. */
  restore({ batches, closedBatches, dismissedBatches }: SavedState): void {
    for (const id of [...this.#all.keys()]) this.#remove(id)
    this.#closed = closedBatches ? IndexSet.restore(closedBatches) : new IndexSet()
    this.#dismissed = dismissedBatches ? IndexSet.restore(dismissedBatches) : new IndexSet()
    for (const batch of batches) this.#change(batch, [])
  }

  /** A snapshot shares the records, so each change makes a new one. */
  #change(batch: SavedBatch, wake: string[]): void {
    const { id, run, state, claim } = batch
    this.#remove(id)
    wake.push(wakeKey.job(id))
    if (run !== undefined) wake.push(wakeKey.run(run))
    if (state === 'closed' && claim === undefined) return void this.#closed.add(id)
    this.#all.set(id, batch)
    this.ids.setFor(batch)?.add(id)
    if (run !== undefined && state !== 'closed') {
      if (!this.#ofRun.has(run)) this.#ofRun.set(run, new BatchIds())
      this.inRun(run).setFor(batch)!.add(id)
    }
    if (claim !== undefined) this.#ofClaim.set(claim, (this.#ofClaim.get(claim) ?? new Set<SavedBatch>()).add(batch))
    if (state === 'abandoned') this.abandoned.add(id)
    this.renew(id)
  }

  #remove(id: number): void {
    const batch = this.#all.get(id)
    if (!batch) return
    const { run, claim } = batch
    this.#all.delete(id)
    this.#leases.stop(id)
    this.abandoned.delete(id)
    this.ids.setFor(batch)?.delete(id)
    if (run !== undefined && this.inRun(run).setFor(batch)?.delete(id) && this.inRun(run).size === 0)
      this.#ofRun.delete(run)
    if (claim !== undefined && this.#ofClaim.get(claim)!.delete(batch) && this.#ofClaim.get(claim)!.size === 0)
      this.#ofClaim.delete(claim)
  }
}
