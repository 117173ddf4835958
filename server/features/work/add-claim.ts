import type { CacheOptions } from '../../../proto/work.ts'
import type { Authored } from '../../log/change.ts'
import type { Draft } from '../../log/draft.ts'
import { claimName, type HeldClaim } from './claims.ts'
import type { Group } from './group.ts'
import { addWork, planFor } from './plan.ts'

export interface ClaimRequest extends CacheOptions, Authored {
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
  /** The group's own `declaredAt`. With it, a group that has been deleted and declared anew gives `unknown_group`. */
  declaredAt?: number
  /** Asks for this job alone, without waiting. It is the only way to a job of a manual group. */
  job?: number
  /** How long to wait for a job when there is none. */
  waitMs?: number
  signal?: AbortSignal
}

/** Adds the `claimed` message that gives these jobs to the request's member. */
export function addClaim(
  draft: Draft,
  group: Group,
  request: ClaimRequest,
  jobs: number[],
  cacheKeys?: string[],
): HeldClaim {
  const { member = '', source = member, key = '', leaseMs = group.definition.leaseMs } = request
  const { timeoutMs } = group.definition
  const version = request.version || undefined
  const cache = cacheKeys && { keys: cacheKeys, replies: [] }
  const index = addWork(
    draft,
    { group: group.name, event: 'claimed', jobs, member, key, leaseMs, timeoutMs, version, cache },
    { source },
  )
  const claim = { index, source, member, key, leaseMs, timeoutMs, jobs: new Set(jobs) }
  const name = claimName(request)
  if (name) planFor(draft, group.name).claims.set(name, claim)
  return claim
}
