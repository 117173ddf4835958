// What the writer of a batch does: it opens the batch, adds to it, keeps it alive, and closes it or gives it up.

import { type BatchSettings, defaultBatchLeaseMs } from '../../../proto/batches.ts'
import { SlateboardError } from '../../../proto/errors.ts'
import { withoutMiddle } from '../../../proto/failure.ts'
import { checkLimit, limits } from '../../../proto/limits.ts'
import { checkName, checkText } from '../../../proto/names.ts'
import { type Failure, failureCodes } from '../../../proto/work-events.ts'
import { Deferral } from '../../log/change.ts'
import type { Draft } from '../../log/draft.ts'
import type { SavedBatch } from '../../log/stored-work.ts'
import type { Batches } from './batches.ts'
import type { WorkContext } from './context.ts'
import { addWork, type Envelope } from './plan.ts'
import { wakeKey } from './wake-keys.ts'

/** The batches that a draft ends, as they will be once it has landed. */
class Ended extends Map<number, SavedBatch> {}
class Renewed extends Set<number> {}

export interface BatchOperations {
  /** Starts the lease afresh, as each write to the batch does. */
  renew(id: number): Promise<void>
  /** Says that the last post has been written. */
  close(id: number, options?: { source?: string }): Promise<void>
  /** Says that some posts will never be written. */
  fail(id: number, options?: { reason?: string; source?: string }): Promise<void>
}

/** A write with `opens` opens a batch, and one with `batch` adds to it. */
export function batchOperations({ log, committer, groups: { batches } }: WorkContext): BatchOperations {
  function submit(change: (draft: Draft) => void): Promise<void> {
    log.needHistory('a batch')
    return committer.submit(change)
  }
  return {
    async renew(id) {
      // The writer is alive, even if the board cannot record that just now.
      batches.renew(id)
      await submit((draft) => noteRenewal(draft, openBatch(batches, draft, id).id))
    },
    async close(id, { source = '' } = {}) {
      checkName(source, 'source')
      await submit((draft) => {
        if (batchIn(batches, draft, id).state === 'closed') return
        endBatch(draft, openBatch(batches, draft, id), undefined, { source })
      })
    },
    async fail(id, { reason = '', source = '' } = {}) {
      checkText(reason, 'reason')
      checkName(source, 'source')
      const message = withoutMiddle(reason, limits.failureChars) || 'Its writer gave it up.'
      await submit((draft) => {
        const { state } = batchIn(batches, draft, id)
        if (state === 'failed' || state === 'abandoned') return
        endBatch(draft, openBatch(batches, draft, id), { message }, { source })
      })
    },
  }
}

/**
 * The batch of a job's failed attempt is cancelled in the background. Before that, sets would ignore the next attempt's
 * posts as extra, and then lose the old posts to the cancel. So the next attempt's write waits for it.
 */
export function deferWhileAbandoned(batches: Batches, { log }: Draft, job: number): void {
  for (const id of batches.abandoned) {
    if (batches.get(id)!.job !== job) continue
    throw new Deferral(async () => batches.abandoned.has(id) && log.waiters.sleep(1000, undefined, [wakeKey.job(id)]))
  }
}

export function checkRoomForBatch(batches: Batches, draft: Draft): void {
  checkLimit(batches.ids.unfinished.size + (draft.noted?.openings.length ?? 0) + 1, limits.openBatches, 'open batches')
}

/** The message at this index is in the draft. */
export function noteOpening(draft: Draft, id: number, { leaseMs = defaultBatchLeaseMs, job }: BatchSettings): void {
  const { run } = draft.messages[id - draft.first]!
  draft.notes.openings.push({ id, run, leaseMs, state: 'open', claim: job?.claim, job: job?.job })
}

export function noteRenewal(draft: Draft, id: number): void {
  if (!draft.part(Renewed).has(id)) draft.notes.batchRenewals.push(id)
  draft.part(Renewed).add(id)
}

/** Throws unless the batch still takes posts. */
export function openBatch(batches: Batches, draft: Draft, id: number): SavedBatch {
  const batch = batchIn(batches, draft, id)
  const { state, error } = batch
  if (state === 'open') return batch
  if (state === 'closed') throw new SlateboardError('batch_closed', `Batch ${id} is closed. Open another.`)
  if (error?.code === failureCodes.cancelled)
    throw new SlateboardError('cancelled', `Batch ${id} was cancelled. ${error.message}`)
  const cause = error?.message ?? 'The attempt that it belongs to is over.'
  throw new SlateboardError('batch_failed', `Batch ${id} has failed. ${cause}`)
}

/** Fails the batches whose writers have fallen silent. */
export function failExpiredBatches(batches: Batches, draft: Draft): void {
  for (const id of batches.leaseExpired) {
    if (draft.isFull || draft.part(Renewed).has(id) || draft.part(Ended).has(id)) continue
    const batch = batches.get(id)!
    const message = `Its writer died, or was silent for its lease of ${batch.leaseMs} ms.`
    endBatch(draft, batch, { code: failureCodes.leaseExpired, message })
  }
}

/** Closes the batch, or with an error fails it. */
export function endBatch(draft: Draft, batch: SavedBatch, error: Failure | undefined, envelope: Envelope = {}): void {
  const event = error ? 'failed' : 'closed'
  draft.part(Ended).set(batch.id, { ...batch, state: event, error })
  addWork(draft, { group: '', event, jobs: [], batch: batch.id, error }, { ...envelope, run: batch.run })
}

function batchIn(batches: Batches, draft: Draft, id: number): SavedBatch {
  const batch = draft.part(Ended).get(id) ?? batches.get(id)
  if (batch) return batch
  throw new SlateboardError('not_found', `There is no batch ${id}. It was never opened, or retention has taken it.`)
}
