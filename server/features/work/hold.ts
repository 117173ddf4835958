// What a member does while it holds jobs: it renews its lease, and watches for the board to take one away.
import { checkLimit, limits } from '../../../proto/limits.ts'
import type { ClaimInfo } from '../../../proto/work.ts'
import type { WorkContext } from './context.ts'
import { loggedEndings, wasTakenAway, whyNotHeld } from './not-held.ts'
import { planFor } from './plan.ts'
import type { WaitOptions } from './progress.ts'
import { wakeKey } from './wake-keys.ts'

/** Starts a claim's lease afresh, and returns the jobs that it still holds. */
export function renew({ log, committer, groups }: WorkContext, name: string, index: number): Promise<number[]> {
  // The member is alive, even if the board cannot record that just now.
  groups.get(name)?.claims.renew(index)
  return committer.submit(async (draft) => {
    const held = groups.named(name).claims.get(index)?.jobs ?? []
    const plan = planFor(draft, name)
    const jobs = [...held].filter((job) => !plan.has(job))
    if (jobs.length === 0) throw await whyNotHeld(log, name, index)
    draft.notes.renewals.push({ group: name, claim: index })
    plan.renewed.add(index)
    return jobs
  })
}

export interface ClaimQuery extends WaitOptions {
  /** The wait lasts while the claim holds at least this many jobs. The default is 1. */
  holding?: number
}

export async function describeClaim(
  { log, committer, groups }: WorkContext,
  name: string,
  index: number,
  { holding = 1, waitMs = 0, signal }: ClaimQuery = {},
): Promise<ClaimInfo> {
  checkLimit(waitMs, limits.waitMs, 'ms of waitMs')
  const giveUpAt = performance.now() + waitMs
  await committer.refresh()
  const held = (): number[] => [...(groups.named(name).claims.get(index)?.jobs ?? [])]
  while (held().length >= holding && performance.now() < giveUpAt && !signal?.aborted) {
    await log.waiters.sleep(giveUpAt - performance.now(), signal, [wakeKey.claim(index), wakeKey.deletion])
    log.checkOpen()
  }
  const jobs = held()
  const refusal = jobs.length === 0 ? await whyNotHeld(log, name, index) : undefined
  if (refusal?.code === 'unknown_claim') throw refusal
  const endings = [...(await loggedEndings(log, name, index))]
  return {
    jobs,
    lost: endings.filter(([, ending]) => wasTakenAway(ending)).map(([job, { error }]) => ({ job, error: error! })),
  }
}
