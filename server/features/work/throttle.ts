import type { JobControls } from '../../../proto/work.ts'
import { countWhile } from '../../base/binary-search.ts'
import { leftByWallClock, Timer } from '../../base/timer.ts'
import type { SavedGroup } from '../../log/stored-work.ts'

type Saved = Pick<SavedGroup, 'isPaused' | 'pauseFrom' | 'pauseMs' | 'starts'>

/** How many of a group's jobs may start, by its pause, its `maxHeld` and its `rate`. */
export class Throttle {
  #controls: JobControls = {}
  #isPausedForGood = false
  #pause: { from: number; ms: number; timer: Timer } | undefined
  /** When the latest jobs started: by the log's time, which is saved, and by this server's monotonic clock. */
  #starts: number[] = []
  #startedAt: number[] = []

  get isPaused(): boolean {
    return this.#isPausedForGood || this.#pause?.timer.isOver === false
  }

  get isPausedForGood(): boolean {
    return this.#isPausedForGood
  }

  /** The time until a pause or the rate lets a job start, if one of them is in the way, or Infinity. */
  get nextRoomMs(): number {
    const { rate } = this.#controls
    const byRate = rate ? (this.#startedAt.at(-rate.jobs) ?? -Infinity) + rate.perMs - performance.now() : 0
    const leftMs = Math.max(byRate, this.#pause?.timer.leftMs ?? 0)
    return leftMs > 0 ? leftMs : Number.POSITIVE_INFINITY
  }

  roomBeside(held: number): number {
    if (this.isPaused) return 0
    const { maxHeld = Number.POSITIVE_INFINITY, rate } = this.#controls
    if (!rate) return Math.max(0, maxHeld - held)
    const windowStart = performance.now() - rate.perMs
    const recent = this.#startedAt.length - countWhile(this.#startedAt, (at) => at <= windowStart)
    return Math.max(0, Math.min(maxHeld - held, rate.jobs - recent))
  }

  configure(controls: JobControls): void {
    this.#forgetOldStarts()
    this.#controls = controls
    this.#forgetOldStarts()
  }

  /** Without `ms`, until it is resumed. A shorter pause does not cut a longer one short. */
  pause(from: number, ms?: number): void {
    if (ms === undefined) this.#isPausedForGood = true
    else if (!this.#pause || from + ms > this.#pause.from + this.#pause.ms)
      this.#pause = { from, ms, timer: new Timer(ms) }
  }

  resume(): void {
    this.#isPausedForGood = false
    this.#pause = undefined
  }

  noteStarts(count: number, time: number): void {
    const { rate } = this.#controls
    if (!rate) return
    for (let i = 0, now = performance.now(); i < count; i++) {
      this.#starts.push(time)
      this.#startedAt.push(now)
    }
    if (this.#starts.length > 2 * rate.jobs) this.#forgetOldStarts()
  }

  backdate(): void {
    const now = performance.now()
    let latest = Number.NEGATIVE_INFINITY
    // Servers' clocks differ, and the search for the window needs times that never fall.
    this.#startedAt = this.#starts.map((time) => (latest = Math.max(latest, now + leftByWallClock(time, 0))))
    if (this.#pause) this.#pause.timer = new Timer(leftByWallClock(this.#pause.from, this.#pause.ms))
  }

  save(): Saved {
    this.#forgetOldStarts()
    const { from: pauseFrom, ms: pauseMs } = this.#pause ?? {}
    return { isPaused: this.#isPausedForGood || undefined, pauseFrom, pauseMs, starts: [...this.#starts] }
  }

  /** `backdate` must follow. */
  restore({ isPaused = false, pauseFrom = 0, pauseMs, starts }: Saved): void {
    this.#isPausedForGood = isPaused
    if (pauseMs !== undefined) this.pause(pauseFrom, pauseMs)
    this.#starts = [...starts]
  }

  #forgetOldStarts(): void {
    const old = this.#starts.length - (this.#controls.rate?.jobs ?? 0)
    this.#starts.splice(0, old)
    this.#startedAt.splice(0, old)
  }
}
