import { Alarms, leftByWallClock } from '../../base/timer.ts'
import type { SavedClaim } from '../../log/stored-work.ts'

export interface HeldClaim extends Omit<SavedClaim, 'jobs'> {
  jobs: Set<number>
}

/** Names a claim by what its member knew before the answer came. Without a key it has no name. */
export function claimName({ member = '', key }: { member?: string; key?: string }): string | undefined {
  return key ? `${member.length}:${member}${key}` : undefined
}

/** The claims of one group that still hold a job, with the timers that end them. */
export class HeldClaims {
  readonly #byIndex = new Map<number, HeldClaim>()
  readonly #byName = new Map<string | undefined, HeldClaim>()
  readonly #leases = new Alarms()
  readonly #timeouts = new Alarms()

  get size(): number {
    return this.#byIndex.size
  }

  /** The claims whose leases have run out. */
  get leaseExpired(): ReadonlySet<number> {
    return this.#leases.ended()
  }

  get timedOut(): ReadonlySet<number> {
    return this.#timeouts.ended()
  }

  all(): Iterable<HeldClaim> {
    return this.#byIndex.values()
  }

  get(index: number): HeldClaim | undefined {
    return this.#byIndex.get(index)
  }

  named(name: string | undefined): HeldClaim | undefined {
    return this.#byName.get(name)
  }

  add(saved: SavedClaim): HeldClaim {
    const claim = { ...saved, jobs: new Set(saved.jobs) }
    this.#byIndex.set(claim.index, claim)
    if (claim.key) this.#byName.set(claimName(claim), claim)
    this.#leases.start(claim.index, claim.leaseMs)
    if (claim.timeoutMs !== undefined) this.#timeouts.start(claim.index, claim.timeoutMs)
    return claim
  }

  renew(index: number): void {
    const claim = this.get(index)
    if (claim) this.#leases.start(index, claim.leaseMs)
  }

  excuseOutage(isCertain: boolean): void {
    this.#leases.excuseOutage(isCertain, (index) => this.get(index)!.leaseMs)
    this.#timeouts.excuseOutage(isCertain, (index) => graceOf(this.get(index)!))
  }

  backdate(): void {
    for (const claim of this.all()) {
      const { index, time = 0, timeoutMs } = claim
      if (timeoutMs !== undefined)
        this.#timeouts.start(index, Math.max(leftByWallClock(time, timeoutMs), graceOf(claim)))
    }
  }

  delete(claim: HeldClaim): void {
    this.#byIndex.delete(claim.index)
    this.#byName.delete(claimName(claim))
    this.#leases.stop(claim.index)
    this.#timeouts.stop(claim.index)
  }

  save(): SavedClaim[] {
    return [...this.all()].map((claim) => ({ ...claim, jobs: [...claim.jobs] }))
  }
}

/** The time in which a member can deliver a result that it had ready. */
function graceOf({ leaseMs, timeoutMs }: HeldClaim): number {
  return Math.min(leaseMs, timeoutMs!)
}
