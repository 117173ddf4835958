import { limits } from '../../../proto/limits.ts'
import type { GroupDefinition } from '../../../proto/work.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { JobDetail, SharedInput } from '../../log/stored-work.ts'

/** A slot is the place of an input in a join's definition. */
function sharedSlotsOf({ join }: GroupDefinition): number[] {
  return Object.values(join?.inputs ?? {}).flatMap(({ per }, slot) => (per ? [slot] : []))
}

/** A join's shared inputs. A set takes them only as it becomes full, so until then they can come and go. */
export class SharedInputs {
  readonly slots: number[]
  /** The posts, and what each is. One may fill several slots. */
  readonly indexes = new IndexSet()
  readonly #ofPost = new Map<number, SharedInput[]>()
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

  /** The sets that a post serves or will serve, but for those in `excluded`. */
  setsOf(input: number, excluded: IndexSet[] = []): number[] {
    return (this.#ofPost.get(input) ?? []).flatMap(({ per }) => this.#sets.get(per)?.except(excluded) ?? [])
  }

  /** Returns false if there is one already. */
  add(shared: SharedInput): boolean {
    const key = keyOf(shared.slot, shared.per)
    if (this.#inputs.has(key)) return false
    if (this.#inputs.size >= limits.openSets) this.remove(this.indexes.first()!)
    this.#inputs.set(key, shared)
    this.indexes.add(shared.input)
    this.#ofPost.set(shared.input, [...(this.#ofPost.get(shared.input) ?? []), shared])
    return true
  }

  remove(input: number): void {
    for (const { slot, per } of this.#ofPost.get(input) ?? []) this.#inputs.delete(keyOf(slot, per))
    this.#ofPost.delete(input)
    this.indexes.delete(input)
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
