// Batches, as they appear in requests and answers.
import type { Completion } from './work.ts'

export const defaultBatchLeaseMs = 30_000

export interface BatchSettings {
  /** The batch fails when its writer has neither added to it nor renewed it for this long. */
  leaseMs?: number
  /** The attempt that it belongs to. It is cancelled unless that attempt completes the job. */
  job?: Completion
}
