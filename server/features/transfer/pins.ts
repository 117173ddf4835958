/** A reader that has not moved for this long no longer keeps the log from being trimmed. */
const lapseMs = 60_000

/** The places in the log that this server's exports have yet to read. */
export class Pins {
  readonly #pins = new Map<symbol, { index: number; movedAt: number }>()

  set(reader: symbol, index: number): void {
    this.#pins.set(reader, { index, movedAt: performance.now() })
  }

  release(reader: symbol): void {
    this.#pins.delete(reader)
    this.#dropLapsed()
  }

  oldest(): number | undefined {
    this.#dropLapsed()
    return this.#pins.size === 0 ? undefined : Math.min(...Array.from(this.#pins.values(), ({ index }) => index))
  }

  #dropLapsed(): void {
    for (const [reader, { movedAt }] of this.#pins) if (performance.now() - movedAt > lapseMs) this.#pins.delete(reader)
  }
}
