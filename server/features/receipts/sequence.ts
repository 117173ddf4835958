// Keeps each writer's requests in order and answers a repeated one from its receipt, on whichever server it arrives.
import type { Outcome, Sequence } from '../../../proto/bodies.ts'
import { checkSequence } from '../../../proto/check.ts'
import { codecs } from '../../../proto/codec.ts'
import { SlateboardError } from '../../../proto/errors.ts'
import type { Change, Committer } from '../../log/committer.ts'
import type { Draft } from '../../log/draft.ts'
import type { Log } from '../../log/log.ts'
import type { Writers } from './writers.ts'

export interface ReceiptContext {
  log: Log
  committer: Committer
  writers: Writers
}

/** How long a request waits for the one before it, which may be on another connection. */
const overtakeMs = 2000
const maxWriters = 100_000

/** Commits the change exactly once, after its writer's earlier requests. */
export async function submitInSequence(
  { log, committer, writers }: ReceiptContext,
  sequence: Sequence,
  change: Change<Outcome[]>,
): Promise<Outcome[]> {
  checkSequence(sequence)
  const giveUpAt = performance.now() + overtakeMs
  for (;;) {
    let plannedAfter = 0
    const outcomes = await committer.submit((draft) => {
      plannedAfter = log.last.number
      return planInSequence(writers, draft, sequence, change)
    })
    if (outcomes) return outcomes
    if (performance.now() >= giveUpAt) {
      const detail = `Request ${sequence.number} came without the one before it. Send them again, in order.`
      throw new SlateboardError('out_of_sequence', detail)
    }
    if (log.last.number === plannedAfter) await log.waiters.sleep(giveUpAt - performance.now())
  }
}

/** Returns nothing if the request is early. */
async function planInSequence(
  writers: Writers,
  draft: Draft,
  sequence: Sequence,
  change: Change<Outcome[]>,
): Promise<Outcome[] | undefined> {
  const drafted = draft.noted?.receipts.filter((receipt) => receipt.sequence.writer === sequence.writer) ?? []
  const receipts = [...writers.receiptsOf(sequence.writer), ...drafted]
  const receipt = receipts.find((known) => known.sequence.number === sequence.number)
  if (receipt) return codecs.writeResponse.decode(receipt.response).outcomes

  const latest = receipts.at(-1)?.sequence.number ?? 0
  if (sequence.number < latest) {
    throw new SlateboardError('out_of_sequence', `Request ${sequence.number} is older than its writer's ${latest}.`)
  }
  if (sequence.number !== latest + 1 && sequence.number !== sequence.oldest) return undefined
  if (latest === 0 && writers.size >= maxWriters) {
    throw new SlateboardError('overloaded', `The limit is ${maxWriters} recent writers. Keep connections for longer.`)
  }
  // Refusals are recorded too. Otherwise a delayed copy of a refused write could still land, after later ones.
  const outcomes = await change(draft)
  draft.notes.receipts.push({ sequence, response: codecs.writeResponse.encode({ outcomes }) })
  return outcomes
}

/** A task that forgets the writers who have been silent since its last run. It compares no clocks. */
export function forgetSilentWriters({ log, committer, writers }: ReceiptContext): () => Promise<void> {
  let mark = log.last.number + 1
  return async () => {
    const before = mark
    if (writers.anySilentSince(before)) {
      await committer.submit((draft) => {
        draft.notes.forgetWritersBefore = before
      })
    }
    mark = log.last.number + 1
  }
}
