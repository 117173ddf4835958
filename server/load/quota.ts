import { SlateboardError } from '../../proto/errors.ts'
import { limits } from '../../proto/limits.ts'

/** How much of something may be in use at once. What would go over is refused, never queued. */
export class Quota {
  readonly limit: number
  readonly #refusal: string
  readonly #whole: Quota | undefined
  #used = 0

  /**
   * `what` names the unit, as in "subscribers", and `flag` is the one that sets the limit. What is taken here counts
   * against `whole` too.
   */
  constructor(limit: number, what: string, flag: string, whole?: Quota) {
    this.limit = limit
    this.#whole = whole
    this.#refusal = `The limit is ${limit} ${what}. Try again shortly, or raise ${flag}.`
  }

  get used(): number {
    return this.#used
  }

  /** `held` is what the taker has already. One who is alone always gets it, or a large write could never be made. */
  check(amount: number, held = 0): void {
    if (this.#used > held && this.#used + amount > this.limit) throw new SlateboardError('overloaded', this.#refusal)
    // Small requests go on while large ones have used up the whole, or no job could be renewed or finished meanwhile.
    if (amount + held > limits.inlineBytes) this.#whole?.check(amount, held)
  }

  take(amount: number, held = 0): void {
    this.check(amount, held)
    this.count(amount)
  }

  /** Takes what can no longer be refused. */
  count(amount: number): void {
    this.#used += amount
    this.#whole?.count(amount)
  }

  give(amount: number): void {
    this.count(-amount)
  }

  async during<T>(amount: number, work: () => Promise<T>): Promise<T> {
    this.take(amount)
    try {
      return await work()
    } finally {
      this.give(amount)
    }
  }
}
