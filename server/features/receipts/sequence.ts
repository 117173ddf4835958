// Keeps each writer's requests in order and answers a repeated one from its receipt, on whichever server it arrives.
import type { Outcome, Sequence } from '../../../proto/bodies.ts'
import { checkSequence } from '../../../proto/check.ts'
import { codecs } from '../../../proto/codec.ts'
import { SlateboardError } from '../../../proto/errors.ts'
import { limits } from '../../../proto/limits.ts'
import type { BackgroundTasks } from '../../base/background-tasks.ts'
import type { Change } from '../../log/change.ts'
import type { Committer } from '../../log/committer.ts'
import type { Draft } from '../../log/draft.ts'
import type { Log } from '../../log/log.ts'
import type { Receipt } from '../../log/stored.ts'
import type { Writers } from './writers.ts'

export interface ReceiptContext {
  log: Log
  committer: Committer
  writers: Writers
}

/** How long a request waits for the one before it, which may be on another connection. */
const overtakeMs = 2000
const maxWriters = 100_000
/** A writer that has been silent for this long has given up retrying. */
const silenceMs = limits.retryMs * 2

/** Each writer's receipts in one draft. */
class Drafted extends Map<string, Receipt[]> {}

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
  const drafted = draft.part(Drafted).get(sequence.writer) ?? []
  const receipts = [...writers.receiptsOf(sequence.writer), ...drafted]
  const receipt = receipts.find((known) => known.sequence.number === sequence.number)
  if (receipt) return codecs.writeResponse.decode(receipt.response).outcomes

  const latest = receipts.at(-1)?.sequence.number ?? 0
  if (sequence.number < latest) {
    throw new SlateboardError('out_of_sequence', `Request ${sequence.number} is older than its writer's ${latest}.`)
  }
  if (sequence.number !== latest + 1 && sequence.number !== sequence.oldest) return undefined
  const forgetBefore = latest === 0 && writers.size >= maxWriters ? roomForWriter(writers, draft.time) : undefined
  // Refusals are recorded too. Otherwise a delayed copy of a refused write could still land, after later ones.
  const outcomes = await change(draft)
  const given = { sequence, response: codecs.writeResponse.encode({ outcomes }) }
  draft.notes.receipts.push(given)
  draft.part(Drafted).set(sequence.writer, [...drafted, given])
  if (forgetBefore !== undefined) forgetWriters(draft, forgetBefore)
  return outcomes
}

/**
 * The commit before which some writers can be forgotten. A server that restarts often never gets to forget any by its
 * own clock, so a full list goes by the times of commits. Only then, because a wall clock that jumps ahead would make
 * the board forget a writer that is still retrying.
 */
function roomForWriter(writers: Writers, now: number): number {
  let before: number | undefined
  let count = 0
  for (const { lastCommit, lastTime } of writers.longestSilentFirst()) {
    if (now - lastTime! < silenceMs || ++count > 1000) break
    before = lastCommit + 1
  }
  if (before !== undefined) return before
  throw new SlateboardError('overloaded', `The limit is ${maxWriters} recent writers. Keep connections for longer.`)
}

function forgetWriters({ notes }: Draft, before: number): void {
  notes.forgetWritersBefore = Math.max(notes.forgetWritersBefore ?? 0, before)
}

/** Starts the task that forgets the writers who have been silent since its last run. It compares no clocks. */
export function forgetSilentWriters({ log, committer, writers }: ReceiptContext, tasks: BackgroundTasks): void {
  let before = log.last.number + 1
  async function forget(): Promise<void> {
    const [longestSilent] = writers.longestSilentFirst()
    if (longestSilent && longestSilent.lastCommit < before)
      await committer.submit((draft) => forgetWriters(draft, before))
    before = log.last.number + 1
  }
  tasks.add('forget silent writers', forget, silenceMs)
}
