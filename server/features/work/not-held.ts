// What became of a job that is not held under the claim that a request names.

import { quote, SlateboardError } from '../../../proto/errors.ts'
import { fullNameOf, splitFullName } from '../../../proto/group-names.ts'
import { MiB } from '../../../proto/limits.ts'
import type { Completion } from '../../../proto/work.ts'
import { failureCodes } from '../../../proto/work-events.ts'
import type { Draft } from '../../log/draft.ts'
import type { Log } from '../../log/log.ts'
import { lookupKey } from '../../log/lookup-keys.ts'
import { indexesIn } from '../../query/descendants.ts'
import type { HeldClaim } from './claims.ts'
import type { Groups } from './groups.ts'
import { planFor, type Step } from './plan.ts'

/** The claim, if it holds the job and the draft has not changed that. */
export function holderOf(groups: Groups, draft: Draft, { group: name, job, claim }: Completion): HeldClaim | undefined {
  const holder = groups.get(name)?.claims.get(claim)
  return holder?.jobs.has(job) && !planFor(draft, name).has(job) ? holder : undefined
}

type Ending = Step & { index?: number }

/** A worker that wakes after its lease sends all its results together. A search for each would hold up every write. */
class Searched extends Map<string, Map<number, Ending>> {}

/** How the claim's hold on the job ended. It tells a retry, which is harmless, from a member that has lost the job. */
export async function endingOf(
  groups: Groups,
  draft: Draft,
  { group, job, claim }: Completion,
): Promise<Ending | undefined> {
  const { log } = draft
  const step = planFor(draft, groups.named(group).name).steps.get(job)
  if (step?.claim === claim) return step
  const byClaim = draft.part(Searched)
  const name = `${claim} ${group}`
  const endings = byClaim.get(name) ?? (await loggedEndings(log, group, claim))
  byClaim.set(name, endings)
  return endings.get(job)
}

export async function loggedEndings(log: Log, group: string, claim: number): Promise<Map<number, Ending>> {
  const endings = new Map<number, Ending>()
  const span = { start: Math.max(claim, log.first), end: log.len }
  for await (const entries of log.readAll(await log.findAll([lookupKey.claim(claim)], span))) {
    for (const { index, message } of entries) {
      const { event, error, jobs, attempt } = message.work!
      if (fullNameOf(message.work!) === group)
        for (const job of jobs) endings.set(job, { event, error, index, attempt })
    }
  }
  return endings
}

/** Whether the board ended the hold, and not the member. A member's own error may have any code, but has an attempt. */
export function wasTakenAway({ error, attempt }: Step): boolean {
  const { leaseExpired, jobTimeout, cancelled } = failureCodes
  return (
    error?.code === leaseExpired || error?.code === jobTimeout || (error?.code === cancelled && attempt === undefined)
  )
}

/** `ending` is how the claim's hold on the job ended, if that is known. */
export async function whyNotHeld(
  log: Log,
  group: string,
  claim: number,
  job?: number,
  ending?: Step,
): Promise<SlateboardError> {
  const work = claim >= log.first && claim < log.len ? (await log.entry(claim)).message.work : undefined
  const wasClaim =
    work?.event === 'claimed' && fullNameOf(work) === group && (job === undefined || work.jobs.includes(job))
  const what = job === undefined ? 'any job' : `job ${job}`
  if (wasClaim || claim < log.first) {
    const reason = ending && wasTakenAway(ending) ? ` ${ending.error!.message.replace(/\.?$/, '.')}` : ''
    return new SlateboardError(
      'stale_claim',
      `Claim ${claim} no longer holds ${what}.${reason} Drop the work, and claim again.`,
    )
  }
  return new SlateboardError('unknown_claim', `The group ${quote(group)} has no claim ${claim} on ${what}.`)
}

/** The replies that were found for each `done` message, by job. */
class FoundReplies extends Map<number, Map<number, number[]>> {}

/** The replies with which a job was completed. They are in the commit of its `done` message, before it. */
export async function loggedReplies(
  draft: Draft,
  { group, job, claim }: Completion,
  doneAt: number,
): Promise<number[]> {
  const found = draft.part(FoundReplies)
  if (!found.has(doneAt))
    found.set(
      doneAt,
      await repliesBefore(draft.log, splitFullName(group).group, Math.max(claim, draft.log.first), doneAt),
    )
  return [...(found.get(doneAt)!.get(job) ?? [])]
}

async function repliesBefore(log: Log, group: string, start: number, doneAt: number): Promise<Map<number, number[]>> {
  const replies = new Map<number, number[]>()
  // All the messages of a commit have one time.
  const { timeRecv } = (await log.entry(doneAt)).message
  for (let end = doneAt; end > start; ) {
    for (const { index, message } of await log.read(indexesIn({ start, end, descending: true }, 256), MiB)) {
      if (message.timeRecv !== timeRecv) return replies
      if (message.job?.group === group) replies.set(message.job.id, [index, ...(replies.get(message.job.id) ?? [])])
      end = index
    }
  }
  return replies
}
