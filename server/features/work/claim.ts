import { invalid, quote, SlateboardError } from '../../../proto/errors.ts'
import { checkLimit, limits } from '../../../proto/limits.ts'
import { checkName } from '../../../proto/names.ts'
import type { Claim, Job } from '../../../proto/work.ts'
import { signed } from '../../log/change.ts'
import type { Draft } from '../../log/draft.ts'
import type { Entry } from '../../log/entry.ts'
import type { Queries } from '../../query/queries.ts'
import { addClaim, type ClaimRequest } from './add-claim.ts'
import type { CacheUser } from './cache.ts'
import type { JobKey } from './cache-key.ts'
import { claimName, type HeldClaim } from './claims.ts'
import type { WorkContext } from './context.ts'
import { release } from './give-back.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import { type Plan, planFor } from './plan.ts'
import { wakeKey } from './wake-keys.ts'

/** A claim that does not wait still spends up to this long completing cache hits, to reach a job that is a miss. */
const leastReuseMs = 2000

export async function claim(context: WorkContext, name: string, request: ClaimRequest = {}): Promise<Claim<Entry>> {
  for (const field of ['member', 'source', 'key', 'version'] as const) checkName(request[field] ?? '', field)
  if (request.cache && !request.version) throw invalid('cache needs a version, which says what code does the jobs.')
  checkLimit(request.max ?? 1, limits.claimJobs, 'jobs in one claim')
  const taken = await waitAndTake(context, name, request)
  if (taken && !request.signal?.aborted) {
    await addInputs(context.queries, taken.jobs)
    return taken
  }
  // Nobody is left to hear of these jobs, and they would be stuck until the lease ends.
  if (taken) await release(context, name, { claim: taken.claim })
  return { leaseMs: 0, jobs: [] }
}

async function waitAndTake(
  context: WorkContext,
  name: string,
  request: ClaimRequest,
): Promise<Claim<Entry> | undefined> {
  const { log, committer, groups, claimers, catchUp, gatherAll, cache } = context
  const { signal, declaredAt, job } = request
  const waitMs = job === undefined ? (request.waitMs ?? 0) : 0
  const giveUpAt = performance.now() + waitMs
  const known = groups.get(name)?.declaredAt
  if (waitMs === 0 || known === undefined || known !== (declaredAt ?? known)) await committer.refresh()
  const hasJob = (): boolean => hasJobFor(declared(groups, name, declaredAt), request)
  // A group may have fallen behind for a moment, over the very post that the caller has just written.
  if (waitMs === 0 && !hasJob()) await catchUp.advance(name)
  if (waitMs === 0 && !hasJob() && groups.named(name).gathersAll) await gatherAll.advance()

  const user = cacheUserOf(request)
  const takeNow = (draft: Draft): Claim<Entry> | undefined => {
    const group = declared(groups, name, declaredAt)
    return take(draft, group, request, user && ((job) => cache.missOf(group, job, user)))
  }
  const reuseUntil = Math.max(giveUpAt, performance.now() + leastReuseMs)
  const claimer = claimers.enter(name, request)
  try {
    while (!signal?.aborted) {
      log.checkOpen()
      const hasMore = user !== undefined && (await cache.reuse(declared(groups, name, declaredAt), user))
      if (hasJob()) {
        const taken = await committer.submit(signed(request, (draft) => (signal?.aborted ? undefined : takeNow(draft))))
        if (taken) return taken
      }
      if (user && (hasMore || hasJob()) && performance.now() < reuseUntil) continue
      const leftMs = giveUpAt - performance.now()
      if (leftMs <= 0) break
      // `rate` and `maxHeld` do not limit cache hits. So a member that uses the cache wakes for each new job, even
      // while those limits would let it claim none.
      const { rate, maxHeld } = groups.named(name).definition
      if (hasJob()) continue
      const { wasOffered } = await claimer.sleep(leftMs, signal, user && (rate || maxHeld) ? [wakeKey.group(name)] : [])
      const handed = wasOffered && (await handedOff(context, name, request))
      if (handed) return handed
    }
    return undefined
  } finally {
    claimer.leave()
  }
}

/** A job that is asked for by its id is a person's, and has nothing to do with the cache. */
function cacheUserOf({
  cache,
  job,
  version,
  fresh = false,
  member = '',
  source = member,
  max = 1,
}: ClaimRequest): CacheUser | undefined {
  return cache && job === undefined ? { version: version!, fresh, source, max } : undefined
}

function declared(groups: Groups, name: string, declaredAt: number | undefined): Group {
  const group = groups.named(name)
  if (declaredAt === undefined || group.declaredAt === declaredAt) return group
  const detail = `The group ${quote(name)} that was declared at ${declaredAt} is gone, and another has its name.`
  throw new SlateboardError('unknown_group', detail)
}

function hasJobFor({ claims, scheduler, jobs }: Group, request: ClaimRequest): boolean {
  if (claims.named(claimName(request))) return true
  if (request.job !== undefined) return jobs.waiting.has(request.job)
  if (scheduler.readyCount > 0) return true
  return scheduler.hasSuspect && scheduler.mayHoldSuspect(request.member ?? '')
}

/** The answer is made here, in the change, since the group may be another by the time that the commit has landed. */
function take(
  draft: Draft,
  group: Group,
  request: ClaimRequest,
  missOf?: (job: number) => JobKey | undefined,
): Claim<Entry> | undefined {
  const plan = planFor(draft, group.name)
  const name = claimName(request)
  const repeat = group.claims.named(name) ?? plan.claims.get(name)
  if (repeat) return answerOf(group, repeat, plan)
  const { member = '', max = 1 } = request
  const { scheduler } = group
  const mayHave = missOf && ((job: number): boolean => missOf(job) !== undefined)
  const jobs =
    request.job === undefined ? scheduler.pick(member, max, plan, mayHave) : scheduler.pickById(request.job, plan)
  if (jobs.length === 0) return undefined
  const misses = missOf && jobs.map((job) => missOf(job)!)
  for (const [i, { order }] of misses?.entries() ?? []) {
    if (!order) continue
    plan.orders.set(jobs[i]!, order)
    draft.notes.orderings.push({ group: group.name, job: jobs[i]!, inputs: [...order] })
  }
  const cacheKeys = misses?.map(({ key }) => key)
  return answerOf(group, addClaim(draft, group, request, jobs, cacheKeys), plan)
}

/** The claim that hand-off.ts put into a draft for this request, if that draft has landed. */
async function handedOff(
  { committer, groups }: WorkContext,
  name: string,
  request: ClaimRequest,
): Promise<Claim<Entry> | undefined> {
  const find = (): Claim<Entry> | undefined => {
    const group = declared(groups, name, request.declaredAt)
    const held = group.claims.named(claimName(request))
    return held && answerOf(group, held)
  }
  // The sleep may have ended while that commit was under way. A change runs only once it is over.
  return find() ?? committer.submit(find)
}

function answerOf(group: Group, { index, leaseMs, timeoutMs, jobs: ids }: HeldClaim, plan?: Plan): Claim<Entry> {
  const names = Object.keys(group.definition.join?.inputs ?? {})
  const jobs = [...ids].map((id): Job<Entry> => {
    const { lastReport, withoutResult, withoutReply } = group.details.get(id) ?? {}
    const [attempt, inputs] = [group.attemptOf(id), plan?.orders.get(id) ?? group.inputsOf(id)]
    return { id, attempt, inputs, names, messages: [], lastReport, withoutResult, withoutReply }
  })
  return { claim: index, leaseMs, timeoutMs, jobs }
}

/** Gives each job the messages of its inputs, as far as they fit on a page. */
async function addInputs({ log, maxPageBytes }: Queries, jobs: Job<Entry>[]): Promise<void> {
  const owners: Job<Entry>[] = []
  const inputs: number[] = []
  for (const job of jobs) for (const input of job.inputs) owners[inputs.push(input) - 1] = job
  let room = maxPageBytes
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
}
