import { limits } from '../../../proto/limits.ts'
import type { GroupDefinition } from '../../../proto/work.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { JobDetail, SharedInput } from '../../log/stored-work.ts'

/** A slot is the place of an input in a join's definition. */
function sharedSlotsOf({ join }: GroupDefinition): number[] {
  return Object.values(join?.inputs ?? {}).flatMap(({ per }, slot) => (per ? [slot] : []))
}

/** A join's shared inputs. A set takes them only as it becomes full, so until then they can come and go. */
export class SharedInputs {
  readonly slots: number[]
  readonly #inputs = new Map<string, SharedInput>()
  /** The sets that are not over, under each `per` message of their shared inputs. */
  readonly #sets = new Map<number, IndexSet>()

  constructor(definition: GroupDefinition) {
    this.slots = sharedSlotsOf(definition)
  }

  all(): SharedInput[] {
    return [...this.#inputs.values()]
  }

  /** A set's shared inputs in the order of `slots`, with a gap for each that it lacks. */
  of({ sharedPers }: Readonly<JobDetail>): (SharedInput | undefined)[] {
    return this.slots.map((slot, i) => this.#inputs.get(keyOf(slot, sharedPers![i]!)))
  }

  setsBelow(per: number): number[] {
    return this.#sets.get(per)?.slice(allIndexes) ?? []
  }

  /** Returns false if there is one already. */
  add(shared: SharedInput): boolean {
    const key = keyOf(shared.slot, shared.per)
    if (this.#inputs.has(key)) return false
    if (this.#inputs.size >= limits.openSets) this.#inputs.delete(this.#inputs.keys().next().value!)
    this.#inputs.set(key, shared)
    return true
  }

  /** Returns those that it has removed. */
  remove(isGone: (input: number) => boolean): SharedInput[] {
    const gone = this.all().filter(({ input }) => isGone(input))
    for (const { slot, per } of gone) this.#inputs.delete(keyOf(slot, per))
    return gone
  }

  addSet({ job, sharedPers = [] }: Readonly<JobDetail>): void {
    for (const per of sharedPers) {
      if (!this.#sets.has(per)) this.#sets.set(per, new IndexSet())
      this.#sets.get(per)!.add(job)
    }
  }

  removeSet({ job, sharedPers = [] }: Readonly<JobDetail>): void {
    for (const per of sharedPers)
      if (this.#sets.get(per)?.delete(job) && this.#sets.get(per)!.size === 0) this.#sets.delete(per)
  }
}

function keyOf(slot: number, per: number): string {
  return `${slot} ${per}`
}
