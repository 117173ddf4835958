// Trimming takes two steps: a commit says where the log now begins, and the backend removes what is before, as far as
// a stored snapshot covers it. Any server can finish what another began.
import type { BackgroundTask, BackgroundTasks } from '../../base/background-tasks.ts'
import type { Committer } from '../../log/committer.ts'
import type { Log } from '../../log/log.ts'
import { decodeRecord } from '../../log/record.ts'
import type { Snapshots } from '../../log/snapshots.ts'
import type { Commit } from '../../log/stored.ts'
import { hasRetention, type Retention } from './settings.ts'

export interface TrimContext {
  log: Log
  committer: Committer
  snapshots: Snapshots
  tasks: BackgroundTasks
  /** The oldest message that any feature still needs, or Infinity. `inChange` is for a call from the commit loop. */
  oldestNeeded(inChange: boolean): Promise<number>
}

/** A trim costs a commit and a snapshot, so it waits until the log has grown by this share of a limit. */
const slack = 1 / 8
/** The longest that it waits otherwise. */
const lookEveryMs = 10_000

export interface Trimmer extends Pick<BackgroundTask, 'now'> {
  /** Where the log would begin if nothing held it back, as of the last look. */
  wantedFirst(): number
}

/** The result's `now` is for a board that is short of room. */
export function startRetention(context: TrimContext, retention: Retention): Trimmer | undefined {
  if (!hasRetention(retention)) return undefined
  const { log, tasks } = context
  const { keepMessages = Infinity, keepBytes = Infinity, keepAgeMs = Infinity } = retention
  let lookedAt = { len: 0, totalBytes: 0 }
  let wanted = 0
  let removedTo = 0
  let refusalsSeen = 0
  let isUrgent = false

  async function removeTrimmed(): Promise<void> {
    const { first } = log
    const refusals = log.health.failures.room
    if (first > removedTo && (await removeBefore(context, first, isUrgent || refusals > refusalsSeen)))
      removedTo = first
    refusalsSeen = refusals
  }

  async function trim(): Promise<void> {
    // An unfinished trim comes first, as it may be what makes room for the next one's commit.
    await removeTrimmed()
    lookedAt = { len: log.len, totalBytes: log.last.totalBytes }
    wanted = await wantedFirst(log, retention)
    await decide(context, wanted)
    await removeTrimmed()
  }

  const task = tasks.add('trim the log', trim, Math.min(lookEveryMs, Math.max(50, keepAgeMs * slack)))
  task.soon()
  log.onApply(({ commit }) => {
    const grown =
      log.len - lookedAt.len > keepMessages * slack || commit.totalBytes - lookedAt.totalBytes > keepBytes * slack
    if (grown) task.soon(20)
  })
  return {
    wantedFirst: () => wanted,
    async now(patienceMs) {
      isUrgent = true
      await task.now(patienceMs)
      isUrgent = false
    },
  }
}

async function wantedFirst(log: Log, { keepMessages = Infinity, keepBytes, keepAgeMs }: Retention): Promise<number> {
  const { len, last } = log
  const byCount = Math.ceil(len - keepMessages)
  if (keepBytes === undefined && keepAgeMs === undefined) return byCount
  const oldestTime = Date.now() - (keepAgeMs ?? Infinity)
  const spareBytes = last.totalBytes - (keepBytes ?? Infinity)
  // An import writes its first commits now, while its messages keep their old times. Those commits have no bytes yet,
  // and count as expired, or they would stop all trimming by age.
  const expired = await lastCommitWhere(
    log,
    last,
    ({ time, totalBytes }) => time < oldestTime || totalBytes <= Math.max(0, spareBytes),
  )
  return Math.max(byCount, expired ? expired.first + expired.count : 0)
}

async function decide(context: TrimContext, wanted: number): Promise<void> {
  const { log, committer, oldestNeeded } = context
  // Tracing the unfinished jobs now leaves little of that for the commit, where writes would wait for it.
  if (wanted <= log.first || (await oldestNeeded(false)) <= log.first) return
  // Alone, because writes that shared its commit would use up the room that a full board keeps for trimming.
  await committer.submit(
    async (draft) => {
      // This runs inside the commit that records the answer, so what it sees of the log still holds when that lands.
      const first = Math.min(wanted, draft.first, await oldestNeeded(true))
      if (first > log.first) draft.notes.trimTo = first
    },
    { alone: true },
  )
}

/**
 * Removes what a stored snapshot covers, and never the last commit. Returns whether that was all before `first`.
 * A large state is not saved for every few messages that would go, unless the board needs the room.
 */
async function removeBefore(
  { log, committer, snapshots }: TrimContext,
  first: number,
  isFull: boolean,
): Promise<boolean> {
  const { last } = log
  const coversAll = ({ stored } = snapshots): boolean =>
    !!stored && (stored.first > first || stored.number >= last.number)
  if (!coversAll() && (isFull || snapshots.isCheap)) await snapshots.save()
  // A failover that took the snapshot's commit away shows here, and ends the log.
  await committer.refresh()
  const [{ stored }, isAll] = [snapshots, coversAll()]
  const kept = stored && (await lastCommitWhere(log, stored, (commit) => commit.first <= first))
  try {
    if (kept) await log.backend.trim(kept.number, kept.first)
  } catch (error) {
    snapshots.forgetStored()
    throw error
  }
  return isAll
}

/** A binary search of the stored commits, of which those that pass the test come first. */
async function lastCommitWhere(log: Log, last: Commit, test: (commit: Commit) => boolean): Promise<Commit | undefined> {
  let found: Commit | undefined
  for (let low = 1, high = last.number; low <= high; ) {
    const middle = Math.floor((low + high) / 2)
    const [record] = await log.backend.commits(middle, 1)
    const commit = record && decodeRecord(record, middle)
    if (commit && !test(commit)) {
      high = middle - 1
    } else {
      found = commit
      low = middle + 1
    }
  }
  return found
}
