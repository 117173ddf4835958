// Which run a message is in. A job's replies and reports are in the job's run, and the work feature says which that is.
import { checkLimit, limits } from '../../../proto/limits.ts'
import type { Message } from '../../../proto/message.ts'
import type { RunSettings } from '../../../proto/runs.ts'
import type { OldStamps } from '../../log/depth.ts'
import type { Draft } from '../../log/draft.ts'
import type { Runs } from './state.ts'

/** The run of the address that it came through, or else the newest of its parents' runs that is open or cancelled. */
export function runOf(
  runs: Runs,
  draft: Draft,
  { replyingTo }: Message,
  address: number | undefined,
  old: OldStamps,
): number | undefined {
  if (address !== undefined) return runs.named(address).id
  if (runs.ids.size === 0) return undefined
  let newest: number | undefined
  for (const parent of replyingTo) {
    const run = (draft.stampsOf(parent) ?? old.get(parent))?.run
    if (run !== undefined && run > (newest ?? -1) && (runs.get(run)?.state ?? 'ended') !== 'ended') newest = run
  }
  return newest
}

export function checkRoomForRun(runs: Runs, draft: Draft): void {
  checkLimit(runs.openIds.size + (draft.noted?.beginnings.length ?? 0) + 1, limits.openRuns, 'open runs')
}

/** The message at this index is in the draft, with its own index as its run. Without settings, it opens a batch. */
export function noteBeginning(draft: Draft, run: number, settings: RunSettings | undefined): void {
  const { isolate, leaseMs, fresh } = settings ?? {}
  const endsWhenSettled = settings ? undefined : true
  draft.notes.beginnings.push({
    run,
    settings: { isolate: isolate || undefined, leaseMs, fresh: fresh || undefined },
    endsWhenSettled,
  })
}
