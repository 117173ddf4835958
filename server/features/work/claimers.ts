import { fullNameOf } from '../../../proto/group-names.ts'
import { longestTimerMs } from '../../../proto/limits.ts'
import type { Log } from '../../log/log.ts'
import type { ClaimRequest } from './add-claim.ts'
import { claimName } from './claims.ts'
import type { Groups } from './groups.ts'
import { wakeKey } from './wake-keys.ts'

/** A request for jobs that is under way on this server. */
export interface Claimer {
  /** Resolves when there may be a job for it, its group has gone, the time is up, the signal aborts, or one of the keys is woken. */
  sleep(waitMs: number, signal: AbortSignal | undefined, keys: string[]): Promise<Pick<Seat, 'wasOffered'>>
  leave(): void
}

export interface Seat {
  request: ClaimRequest
  /** During this sleep, a draft has given it jobs. That draft may not have landed. */
  wasOffered: boolean
  member: string
  max: number
  wakeKey: string
}

/** The claimers of one group. */
interface Line {
  /** Longest asleep first. */
  asleep: Set<Seat>
  awake: Set<Seat>
  /** How many jobs those who are awake can take. */
  room: number
  alarm?: { timer: NodeJS.Timeout; at: number }
}

/** Wakes no more of a group's claimers than it takes to hand out the jobs that are ready. */
export class Claimers {
  readonly #log: Log
  readonly #groups: Groups
  readonly #lines = new Map<string, Line>()
  #unnamed = 0

  constructor(log: Log, groups: Groups) {
    this.#log = log
    this.#groups = groups
    log.onApply(({ commit, messages }) => {
      if (this.#lines.size === 0) return
      for (const { group } of commit.notes?.admissions ?? []) this.#dispatch(group)
      for (const { group } of commit.notes?.fills ?? []) this.#dispatch(group)
      for (const { work } of messages) {
        if (!work) continue
        // A request that was sent again must hear of the jobs that its first copy has been given.
        if (work.event === 'claimed' && work.key) this.#wake(keyOf(fullNameOf(work), claimName(work)))
        this.#dispatch(fullNameOf(work))
      }
    })
  }

  enter(group: string, request: ClaimRequest): Claimer {
    const line = this.#lines.get(group) ?? { asleep: new Set(), awake: new Set(), room: 0 }
    this.#lines.set(group, line)
    const { member = '', max = 1 } = request
    const seat = {
      request,
      wasOffered: false,
      member,
      max,
      wakeKey: keyOf(group, claimName(request) ?? ++this.#unnamed),
    }
    markAwake(line, seat)
    return {
      sleep: async (waitMs, signal, keys) => {
        const woken = this.#log.waiters.sleep(waitMs, signal, [seat.wakeKey, wakeKey.deletion, ...keys])
        remove(line, seat)
        seat.wasOffered = false
        line.asleep.add(seat)
        this.#dispatch(group)
        await woken
        markAwake(line, seat)
        return seat
      },
      leave: () => {
        remove(line, seat)
        if (line.asleep.size + line.awake.size > 0) return this.#dispatch(group)
        clearTimeout(line.alarm?.timer)
        this.#lines.delete(group)
      },
    }
  }

  hasSleepers(group: string): boolean {
    return Boolean(this.#lines.get(group)?.asleep.size)
  }

  /** Longest asleep first. */
  sleepersOf(group: string): Iterable<Seat> {
    return this.#lines.get(group)?.asleep ?? []
  }

  /** The members that are asking this server for a job of the group. */
  membersOf(group: string): string[] {
    const { asleep = [], awake = [] } = this.#lines.get(group) ?? {}
    return [...new Set([...asleep, ...awake].map(({ member }) => member))].sort()
  }

  #dispatch(name: string): void {
    const line = this.#lines.get(name)
    const scheduler = this.#groups.get(name)?.scheduler
    if (!line?.asleep.size || !scheduler) return
    const { readyCount, hasSuspect } = scheduler
    const wake = (seat: Seat): void => {
      markAwake(line, seat)
      this.#wake(seat.wakeKey)
    }
    for (const seat of line.asleep) {
      if (line.room >= readyCount) break
      wake(seat)
    }
    // Suspects go one at a time. Whoever is awake dispatches again when it leaves or goes back to sleep.
    if (hasSuspect && line.awake.size === 0) {
      const seat = [...line.asleep].find(({ member }) => scheduler.mayHoldSuspect(member))
      if (seat) wake(seat)
    }
    this.#setAlarm(name, line, scheduler.nextReadyMs)
  }

  #setAlarm(name: string, line: Line, ms: number): void {
    const at = performance.now() + ms
    if (!(at < (line.alarm?.at ?? Number.POSITIVE_INFINITY) - 1)) return
    clearTimeout(line.alarm?.timer)
    const ring = (): void => {
      line.alarm = undefined
      this.#dispatch(name)
    }
    line.alarm = { at, timer: setTimeout(ring, Math.min(Math.max(0, ms) + 1, longestTimerMs)).unref() }
  }

  #wake(key: string): void {
    this.#log.waiters.wakeFor([key], this.#log.len)
  }
}

function keyOf(group: string, claim: string | number | undefined): string {
  return `!c${group}/${claim}`
}

function markAwake(line: Line, seat: Seat): void {
  if (line.awake.has(seat)) return
  line.asleep.delete(seat)
  line.awake.add(seat)
  line.room += seat.max
}

function remove(line: Line, seat: Seat): void {
  line.asleep.delete(seat)
  if (line.awake.delete(seat)) line.room -= seat.max
}
