import { setTimeout as sleep } from 'node:timers/promises'
import { hasCode, messageOf, SlateboardError } from '../../proto/errors.ts'
import { type Appended, type Batch, StoreRefusal } from '../backends/backend.ts'
import { attempt } from '../base/attempt.ts'
import type { Follower } from './follower.ts'
import type { Landed, Log } from './log.ts'

/** How long an append whose outcome is open is tried again. */
const doubtMs = 4000

/**
 * Appends a batch and finds out for certain whether it is in the log, which is brought up to date either way.
 * After a lost reply the same batch is sent again: the condition stops a second copy, and its id shows whose it is.
 */
export async function appendOnce(
  log: Log,
  follower: Follower,
  batch: Batch,
  landed: Landed,
): Promise<Appended & { error?: SlateboardError }> {
  const giveUpAt = performance.now() + doubtMs
  let doubt: unknown
  let refusals = 0
  let takenBy: string | undefined
  do {
    let answer: Appended = { appended: false }
    try {
      answer = await log.backend.append(batch)
      if (!answer.appended) {
        await follower.catchUp(({ number, id }) => {
          if (number === batch.number) takenBy = id
        })
      }
    } catch (error) {
      if (hasCode(error, 'log_lost') || (hasCode(error, 'storage_full') && !doubt)) return { appended: false, error }
      // The second try is on a new connection, which may lead to a new master.
      if (error instanceof StoreRefusal && !doubt && ++refusals > 1) return { appended: false, error }
      if (log.isOpen && !(error instanceof StoreRefusal)) doubt = error
    }
    if (answer.appended) {
      // If the fold fails, the log ends and says why. The commit has landed all the same, as its writers must hear.
      attempt(() => log.apply(landed))
      return answer
    }
    if (takenBy) return { ...answer, appended: takenBy === batch.id }
    if (!log.isOpen && doubt) break
    log.checkOpen()
    if (log.last.number >= batch.number) {
      // The commit in that place was trimmed before this server saw it. Only a lost reply could have made it ours.
      if (doubt) break
      return answer
    }
    await sleep(doubt ? 100 : 2)
  } while (performance.now() < giveUpAt)

  const cause = doubt ?? new Error("Another server's commit has not become readable.")
  const detail = `The write may or may not have landed. ${messageOf(cause)}`
  return { appended: false, error: new SlateboardError('outcome_unknown', detail, { cause }) }
}
