const mostListed = 100

/** What a check has read, and what it found damaged. */
export class Findings {
  messages = 0
  objects = 0
  /** The first few, each a sentence. */
  readonly damage: string[] = []
  /** How many there are in all. */
  damaged = 0

  add(sentence: string): void {
    if (this.damaged++ < mostListed) this.damage.push(sentence)
  }
}
