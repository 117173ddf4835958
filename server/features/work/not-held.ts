// What became of a job that is not held under the claim that a request names.

import { quote, SlateboardError } from '../../../proto/errors.ts'
import type { Completion } from '../../../proto/work.ts'
import type { Draft } from '../../log/draft.ts'
import type { Log } from '../../log/log.ts'
import { lookupKey } from '../../log/lookup-keys.ts'
import type { HeldClaim } from './group.ts'
import type { Groups } from './groups.ts'
import { planFor, type Step } from './plan.ts'

/** The claim, if it holds the job and the draft has not changed that. */
export function holderOf(groups: Groups, draft: Draft, { group: name, job, claim }: Completion): HeldClaim | undefined {
  const group = groups.get(name)
  const holder = group?.claims.get(claim)
  return holder?.jobs.has(job) && !planFor(draft, group!).steps.has(job) ? holder : undefined
}

type Ending = Step & { index?: number }

/** A worker that wakes after its lease sends all its results together. A search for each would hold up every write. */
class Searched extends Map<string, Map<number, Ending>> {}

/** How the claim's hold on the job ended. It tells a retry, which is escapeControls, from a member that has lost the job. */
export async function endingOf(
  groups: Groups,
  draft: Draft,
  { group, job, claim }: Completion,
): Promise<Ending | undefined> {
  const { log } = draft
  const step = planFor(draft, groups.named(group)).steps.get(job)
  if (step?.claim === claim) return step
  const byClaim = draft.part(Searched)
  const name = `${claim} ${group}`
  const endings = byClaim.get(name) ?? (await loggedEndings(log, group, claim))
  byClaim.set(name, endings)
  return endings.get(job)
}

async function loggedEndings(log: Log, group: string, claim: number): Promise<Map<number, Ending>> {
  const endings = new Map<number, Ending>()
  const span = { start: Math.max(claim, log.first), end: log.len }
  for await (const entries of log.readAll(await log.findAll([lookupKey.claim(claim)], span))) {
    for (const { index, message } of entries) {
      const { event, error, jobs, group: its } = message.work!
      if (its === group) for (const job of jobs) endings.set(job, { event, errorCode: error?.code, index })
    }
  }
  return endings
}

export async function whyNotHeld(log: Log, group: string, claim: number, job?: number): Promise<SlateboardError> {
  const work = claim >= log.first && claim < log.len ? (await log.entry(claim)).message.work : undefined
  const wasClaim = work?.event === 'claimed' && work.group === group && (job === undefined || work.jobs.includes(job))
  const what = job === undefined ? 'any job' : `job ${job}`
  if (wasClaim || claim < log.first) {
    return new SlateboardError('stale_claim', `Claim ${claim} no longer holds ${what}. Drop the work, and claim again.`)
  }
  return new SlateboardError('unknown_claim', `The group ${quote(group)} has no claim ${claim} on ${what}.`)
}
