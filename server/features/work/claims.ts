import type { SavedClaim } from '../../log/stored-work.ts'

export interface HeldClaim extends Omit<SavedClaim, 'jobs'> {
  jobs: Set<number>
}

/** Names a claim by what its member knew before the answer came. Without a key it has no name. */
export function claimName({ member = '', key }: { member?: string; key?: string }): string | undefined {
  return key ? `${member.length}:${member}${key}` : undefined
}

/** The claims of one group that still hold a job. */
export class HeldClaims {
  readonly #byIndex = new Map<number, HeldClaim>()
  readonly #byName = new Map<string | undefined, HeldClaim>()

  get size(): number {
    return this.#byIndex.size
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
    return claim
  }

  delete(claim: HeldClaim): void {
    this.#byIndex.delete(claim.index)
    this.#byName.delete(claimName(claim))
  }

  save(): SavedClaim[] {
    return [...this.all()].map((claim) => ({ ...claim, jobs: [...claim.jobs] }))
  }
}
