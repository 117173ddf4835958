import { SlateboardError } from '../../../proto/errors.ts'
import { checkLimit, limits } from '../../../proto/limits.ts'
import { checkName } from '../../../proto/names.ts'
import type { Claim, Job } from '../../../proto/work.ts'
import type { Draft } from '../../log/draft.ts'
import type { Entry } from '../../log/entry.ts'
import type { WorkContext } from './context.ts'
import { release } from './give-back.ts'
import type { Group, HeldClaim } from './group.ts'
import { type Groups, wakeKey } from './groups.ts'
import { whyNotHeld } from './not-held.ts'
import { addWork, type Plan, planFor } from './plan.ts'

export interface ClaimRequest {
  /** Tells one process from the others in the group. */
  member?: string
  /** The `source` of the group's messages about this claim. */
  source?: string
  /** A claim that is sent again with the same member and key gets the same jobs, for as long as they are held. */
  key?: string
  /** The most jobs to take. The default is 1. */
  max?: number
  /** The default is the group's. */
  leaseMs?: number
  /** How long to wait for a job when there is none. */
  waitMs?: number
  signal?: AbortSignal
}

type Taken = Omit<HeldClaim, 'lease'>

export async function claim(context: WorkContext, name: string, request: ClaimRequest = {}): Promise<Claim<Entry>> {
  const { log, committer, groups } = context
  const { waitMs = 0, signal } = request
  for (const field of ['member', 'source', 'key'] as const) checkName(request[field] ?? '', field)
  checkLimit(request.max ?? 1, limits.claimJobs, 'jobs in one claim')
  const giveUpAt = performance.now() + waitMs
  if (waitMs === 0 || !groups.get(name)) await committer.refresh()

  while (!signal?.aborted) {
    log.checkOpen()
    const group = groups.named(name)
    const seen = log.last
    if (repeatOf(group.claims.values(), request) || choose(group, undefined, { ...request, max: 1 }).length > 0) {
      const taken = await committer.submit((draft) =>
        signal?.aborted ? undefined : take(groups, draft, name, request),
      )
      // Nobody is left to hear of these jobs, and they would be stuck until the lease ends.
      if (taken && signal?.aborted) await release(context, name, { claim: taken.index })
      else if (taken) return withInputs(context, group, taken)
    }
    const leftMs = giveUpAt - performance.now()
    if (leftMs <= 0) break
    if (log.last === seen) await log.waiters.sleep(Math.min(leftMs, nextRetryMs(group)), signal, [wakeKey.group(name)])
  }
  return { leaseMs: 0, jobs: [] }
}

/** Starts a claim's lease afresh, and returns the jobs that it still holds. */
export function renew({ log, committer, groups }: WorkContext, name: string, index: number): Promise<number[]> {
  return committer.submit(async (draft) => {
    const group = groups.named(name)
    const { steps } = planFor(draft, group)
    const jobs = [...(group.claims.get(index)?.jobs ?? [])].filter((job) => !steps.has(job))
    if (jobs.length === 0) throw await whyNotHeld(log, name, index)
    draft.notes.renewals.push({ group: name, claim: index })
    return jobs
  })
}

function take(groups: Groups, draft: Draft, name: string, request: ClaimRequest): Taken | undefined {
  const group = groups.named(name)
  const plan = planFor(draft, group)
  const repeat = repeatOf([...group.claims.values(), ...plan.claims], request)
  if (repeat) return repeat
  const jobs = choose(group, plan, request)
  if (jobs.length === 0) return undefined
  const { member = '', source = member, key = '', leaseMs = group.definition.leaseMs } = request
  const index = addWork(draft, { group: name, event: 'claimed', jobs, member, key, leaseMs }, { source })
  const taken = { index, source, member, key, leaseMs, jobs: new Set(jobs) }
  plan.claims.push(taken)
  return taken
}

function repeatOf(claims: Iterable<Taken>, { member = '', key }: ClaimRequest): Taken | undefined {
  if (key) for (const claim of claims) if (claim.key === key && claim.member === member) return claim
  return undefined
}

/** Retries that are due come first, and then the oldest jobs. */
function choose(group: Group, plan: Plan | undefined, { member = '', max = 1 }: ClaimRequest): number[] {
  const jobs: number[] = []
  const isFree = (job: number): boolean =>
    !plan?.steps.has(job) && !group.flawed.has(job) && !group.deadlines.get(job)?.isOver
  let hasSuspect: boolean | undefined
  for (const [job, delay] of group.delays) {
    if (jobs.length === max) break
    if (!delay.isOver || !isFree(job)) continue
    if (isSuspect(group, job)) {
      hasSuspect ??= [...group.claims.values(), ...(plan?.claims ?? [])].some(
        (claim) => member !== '' && claim.member === member && [...claim.jobs].some((held) => isSuspect(group, held)),
      )
      if (hasSuspect) continue
      hasSuspect = true
    }
    jobs.push(job)
  }
  for (let start = 0; jobs.length < max; ) {
    const wanted = max - jobs.length + (plan?.steps.size ?? 0)
    const oldest = group.jobs.waiting.slice({ start, end: Number.MAX_SAFE_INTEGER }, wanted)
    jobs.push(...oldest.filter(isFree).slice(0, max - jobs.length))
    if (oldest.length < wanted) break
    start = oldest.at(-1)! + 1
  }
  return jobs
}

/**
 * A job that kills its process takes the jobs beside it along, and they would all run out of attempts together.
 * So a member holds only one such job at a time.
 */
function isSuspect({ details, definition }: Group, job: number): boolean {
  const detail = details.get(job)
  return detail?.lapsed === true && detail.attempts >= Math.min(2, definition.maxAttempts - 1)
}

function nextRetryMs({ delays }: Group): number {
  let soonest = Number.POSITIVE_INFINITY
  // One that is over already is held back from this member for now.
  for (const { leftMs } of delays.values()) soonest = Math.min(soonest, leftMs > 0 ? leftMs + 1 : 50)
  return soonest
}

async function withInputs({ log, queries }: WorkContext, group: Group, taken: Taken): Promise<Claim<Entry>> {
  const names = Object.keys(group.definition.join?.inputs ?? {})
  const jobs = [...taken.jobs].map((id): Job<Entry> => {
    return { id, attempt: (group.details.get(id)?.attempts ?? 0) + 1, inputs: group.inputsOf(id), names, messages: [] }
  })
  const owners: Job<Entry>[] = []
  const inputs: number[] = []
  for (const job of jobs) for (const input of job.inputs) owners[inputs.push(input) - 1] = job
  let room = queries.maxPageBytes
  let at = 0
  try {
    for await (const entries of log.readAll(inputs)) {
      for (const entry of entries) {
        room -= entry.size
        if (room >= 0) owners[at++]!.messages.push(entry)
      }
      if (room < 0) break
    }
  } catch (error) {
    // The jobs are held now, so the member must hear of them. It can read their inputs itself.
    if (!(error instanceof SlateboardError)) throw error
  }
  return { claim: taken.index, leaseMs: taken.leaseMs, jobs }
}
