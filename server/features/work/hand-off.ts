// A job goes to a waiting claimer in the commit that admits it, which saves each step of a pipeline one sync. The state
// does not have these jobs yet, so this is done only where the admission alone shows that they will be ready and next
// in line. In every other case the claimer is woken, and asks the scheduler.
import { limits } from '../../../proto/limits.ts'
import type { Draft } from '../../log/draft.ts'
import type { Admission } from '../../log/stored-work.ts'
import { addClaim } from './add-claim.ts'
import type { Claimers } from './claimers.ts'
import { claimName } from './claims.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import { planFor } from './plan.ts'

export function handOffJobs(groups: Groups, claimers: Claimers, draft: Draft): void {
  const admissions = draft.noted?.admissions.filter(({ group }) => claimers.hasSleepers(group)) ?? []
  if (admissions.length === 0 || mayChangeWhatIsReady(draft)) return
  for (const admission of admissions) {
    const group = groups.named(admission.group)
    const plan = planFor(draft, group.name)
    const room = group.scheduler.roomForNewJobs(plan)
    const jobs = room > 0 ? readyJobsOf(group, admission).slice(0, room) : []
    for (const seat of claimers.sleepersOf(group.name)) {
      if (jobs.length === 0 || draft.isFull) break
      const { cache, signal, by, max = 1, declaredAt = group.declaredAt } = seat.request
      // A claimer finds its claim by the name. One that uses the cache takes only jobs that it has looked up.
      const name = claimName(seat.request)
      if (!name || cache || signal?.aborted || declaredAt !== group.declaredAt) continue
      if (group.claims.named(name) ?? plan.claims.get(name)) continue
      draft.signAs(by)
      addClaim(draft, group, seat.request, jobs.splice(0, max))
      seat.wasOffered = true
    }
  }
}

/** Whether the draft does more to any job than to admit, claim or complete it. */
function mayChangeWhatIsReady({ messages, noted }: Draft): boolean {
  if (noted?.marking || noted?.trimTo !== undefined) return true
  return messages.some(({ work }) => work && work.event !== 'claimed' && work.event !== 'done')
}

/** The jobs that the admission makes, oldest first. There are none if some must wait, or go before others. */
function readyJobsOf(group: Group, admission: Admission): number[] {
  const { cursor, delays, deadlines, terms } = admission
  if (group.catchUpAt !== undefined || cursor !== undefined) return []
  if (delays.length > 0 || deadlines.some(({ ttlMs }) => ttlMs === 0)) return []
  const jobs = group.definition.filters ? admission.jobs : setsFilledBy(group, admission)
  if (jobs.length < 2) return jobs
  const newTerms = new Map(terms.map((one) => [one.job, one]))
  const ranks = jobs.map((job) => {
    const { priority = 0, run } = group.details.get(job) ?? newTerms.get(job) ?? {}
    return group.definition.order === 'fair' ? `${priority} ${run}` : priority
  })
  return ranks.every((rank) => rank === ranks[0]) ? jobs : []
}

/** The sets of a join that get their last input. This foresees what `arrive` in fold-sets.ts will do. */
function setsFilledBy(group: Group, { arrivals }: Admission): number[] {
  const { definition, shared, openSets, details } = group
  if (!definition.join || shared.slots.length > 0 || openSets.size + arrivals.length > limits.openSets) return []
  const slotsOf = new Map<number, Set<number>>()
  for (const { job, input, slots, flaw, ignored } of arrivals) {
    if (ignored || (group.knows(job) && !openSets.has(job))) continue
    const detail = details.get(job)
    if ((flaw ?? detail?.flaw ?? detail?.delayMs ?? detail?.deadline) !== undefined) return []
    const filled = slotsOf.get(job) ?? new Set(detail?.slots)
    slotsOf.set(job, filled)
    if (input !== undefined) for (const slot of slots) filled.add(slot)
  }
  const needed = Object.keys(definition.join.inputs).length
  return [...slotsOf].flatMap(([job, { size }]) => (size === needed ? job : [])).sort((a, b) => a - b)
}
