import { hasCode } from '../../proto/errors.ts'
import type { Claim, ClaimInfo } from '../../proto/work.ts'
import type { Failure } from '../../proto/work-events.ts'
import { jsonOf } from '../connection/connection.ts'
import { LongPoll } from '../connection/long-poll.ts'
import { pathWith } from '../connection/paths.ts'
import { pause } from '../connection/pause.ts'
import type { Timer } from '../platform.ts'
import { lossOf } from './errors.ts'
import { groupPath, groupRequest } from './groups.ts'
import type { HeldJob, Membership } from './job.ts'
import type { Standby, StandbySlot } from './standby.ts'

/**
 * Most jobs are over by this time, and then nobody need watch their claim. It is also the least time between two polls.
 */
const watchAfterMs = 250

/** Renews one claim while any of its jobs runs, and aborts those that the board has taken away. */
export class Lease {
  readonly #membership: Membership
  readonly #claim: number
  readonly #jobs = new Set<HeldJob>()
  readonly #onLoss: (job: HeldJob) => void
  readonly #renewals: Timer
  readonly #watchTimer: Timer | undefined
  readonly #slot: StandbySlot | undefined
  #watching: AbortController | undefined

  constructor(membership: Membership, standby: Standby, claim: Claim, onLoss: (job: HeldJob) => void) {
    this.#membership = membership
    this.#claim = claim.claim!
    this.#onLoss = onLoss
    this.#slot = standby.cover(claim)
    // A renewal does not wait for the one before, which may be stuck on a server that has gone silent.
    // While every slot is busy, this timer may be all that keeps the process alive.
    this.#renewals = setInterval(() => this.#renew(), claim.leaseMs / 4)
    if (!membership.connection.isOld) this.#watchTimer = setTimeout(() => this.#watch(claim.jobs.length), watchAfterMs)
  }

  add(job: HeldJob): void {
    this.#jobs.add(job)
  }

  remove(job: HeldJob): void {
    if (!this.#jobs.delete(job) || this.#jobs.size > 0) return
    clearInterval(this.#renewals)
    clearTimeout(this.#watchTimer)
    this.#watching?.abort()
    this.#slot?.free()
  }

  async #renew(): Promise<void> {
    const { connection, group } = this.#membership
    this.#slot?.beat()
    let held: number[] = []
    try {
      held = (await connection.json<{ jobs: number[] }>(groupRequest(group, 'renew', { claim: this.#claim }), 0)).jobs
    } catch (error) {
      // Other errors do not mean that the jobs are lost: a server that restarts begins each lease afresh.
      if (!hasCode(error, 'stale_claim', 'unknown_claim', 'unknown_group', 'wrong_board', 'closed')) return
    }
    const unexplained = { jobs: held, lost: [] }
    if ([...this.#jobs].every(({ id, hasReturned }) => hasReturned || held.includes(id)))
      return this.#dropLost(unexplained)
    // A running job has been lost, and the answer to a renewal does not say why.
    this.#dropLost(connection.isOld ? unexplained : await this.#readClaim().catch(() => unexplained))
  }

  /** Long-polls the claim, so that a cancel or a time-out reaches the handler at once, however long the lease. */
  async #watch(held: number): Promise<void> {
    this.#watching = new AbortController()
    const { signal } = this.#watching
    for (let holding = held; holding > 0 && !signal.aborted; await pause(watchAfterMs, signal)) {
      try {
        const info = await this.#readClaim(holding, signal)
        holding = info.jobs.length
        this.#dropLost(info)
      } catch (error) {
        if (!hasCode(error, 'unknown_claim', 'unknown_group', 'wrong_board', 'closed')) continue
        return this.#dropLost({ jobs: [], lost: [] })
      }
    }
  }

  /** With `holding`, it waits until the claim holds fewer jobs than that. */
  async #readClaim(holding?: number, signal?: AbortSignal): Promise<ClaimInfo> {
    const { connection, group } = this.#membership
    const poll = new LongPoll(connection, holding ? Number.POSITIVE_INFINITY : 0, connection.longWaitMs)
    const path = `${groupPath(group)}/claims/${this.#claim}`
    return jsonOf(
      await poll.next((waitMs) => ({ method: 'GET', path: pathWith(path, { waitMs, holding }), signal }), 0),
    )
  }

  #dropLost({ jobs, lost }: ClaimInfo): void {
    const held = new Set(jobs)
    const reasons = new Map<number, Failure>(lost.map(({ job, error }) => [job, error]))
    for (const job of this.#jobs) {
      if (held.has(job.id)) continue
      job.lose(lossOf(job.id, reasons.get(job.id)))
      this.remove(job)
      if (job.isLost) this.#onLoss(job)
    }
  }
}
