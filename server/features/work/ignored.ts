import { type IgnoreReason, ignoreReasons } from '../../../proto/work.ts'
import { IndexSet } from '../../log/index-set.ts'

/** The inputs that a group's sets did not take. */
export class IgnoredInputs {
  readonly all = new IndexSet()
  readonly byReason = new Map<IgnoreReason, IndexSet>()

  /** Returns whether the input is new here. */
  add(input: number, reason: IgnoreReason): boolean {
    if (!this.all.add(input)) return false
    if (!this.byReason.has(reason)) this.byReason.set(reason, new IndexSet())
    return this.byReason.get(reason)!.add(input)
  }

  reasonOf(input: number): IgnoreReason | undefined {
    return ignoreReasons.find((reason) => this.byReason.get(reason)?.has(input))
  }

  forgetBelow(first: number): void {
    for (const set of [this.all, ...this.byReason.values()]) set.deleteBelow(first)
  }
}
