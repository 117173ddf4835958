// Refuses new posts before a store is full, so that the jobs which are on the board can still be finished. Trimming
// cannot pass an unfinished job, so a board that had no room for their results would stay full for good.
import { SlateboardError } from '../../../proto/errors.ts'
import { inTime } from '../../base/in-time.ts'
import type { Room } from '../../base/room.ts'

/** What a write or an upload is for. Each may use less of the room than the one before. */
export type Purpose = 'job' | 'post' | 'upload'

export interface GaugeContext {
  measure(): Promise<Room | undefined> | undefined
  /** What finishing the unfinished jobs is expected to take, beyond the store's own reserve. */
  owedBytes(): number
  /** Removes what retention allows. */
  makeRoom(): Promise<unknown>
}

const freshMs = { roomy: 1000, tight: 20 }
/** A store that is silent must not hold writes up twice, here and in their commit. */
const patienceMs = 500
/** A store takes more than the bytes themselves, for its indexes and copies. */
const caution = 4

export class Gauge {
  readonly #context: GaugeContext
  #room: Room | undefined
  #measuredAt = Number.NEGATIVE_INFINITY
  #spentBytes = 0
  #measuring: Promise<void> | undefined

  constructor(context: GaugeContext) {
    this.#context = context
  }

  /** Measures the store again if what is known may not hold for so many more bytes. Usually there is nothing to await. */
  prepare(bytes: number, purpose: Purpose): Promise<void> | undefined {
    const isTight = !this.#hasRoomFor(caution * (this.#spentBytes + bytes), purpose)
    const ageMs = performance.now() - this.#measuredAt
    if (ageMs < freshMs[isTight ? 'tight' : 'roomy'] && !(isTight && this.#spentBytes > 0)) return undefined
    this.#measuring ??= this.#measure(bytes, purpose).finally(() => {
      this.#measuring = undefined
    })
    // While there is plenty of room, no write waits for the answer.
    return isTight || ageMs > 2 * freshMs.roomy ? this.#measuring : undefined
  }

  /** What is left for new posts, if the store can say. */
  get room(): Pick<Room, 'freeBytes' | 'totalBytes'> | undefined {
    if (!this.#room) return undefined
    const { freeBytes, reserveBytes, totalBytes } = this.#room
    return { freeBytes: Math.max(0, Math.floor(freeBytes - reserveBytes - this.#context.owedBytes())), totalBytes }
  }

  /** Counts the bytes as used, or throws `storage_full`. */
  take(bytes: number, purpose: Purpose): void {
    if (this.fits(bytes, purpose)) this.#spentBytes += bytes
    else throw new SlateboardError('storage_full', refusals[purpose === 'job' ? 'job' : 'post'])
  }

  fits(bytes: number, purpose: Purpose): boolean {
    return this.#hasRoomFor(this.#spentBytes + bytes, purpose)
  }

  #hasRoomFor(bytes: number, purpose: Purpose): boolean {
    if (!this.#room) return true
    const { freeBytes, reserveBytes } = this.#room
    if (purpose === 'job') return bytes <= freeBytes
    // An upload whose post is then refused would take up room until it is collected.
    const forItsPost = purpose === 'upload' ? reserveBytes / 16 : 0
    return bytes + reserveBytes + forItsPost + this.#context.owedBytes() <= freeBytes
  }

  async #measure(bytes: number, purpose: Purpose): Promise<void> {
    const look = async (): Promise<void> => {
      const spentBefore = this.#spentBytes
      // A store that cannot say is left to refuse by itself.
      const measured = this.#context.measure()
      this.#room = measured && (await inTime(measured, patienceMs))
      this.#spentBytes -= spentBefore
      this.#measuredAt = performance.now()
    }
    await look()
    if (this.#hasRoomFor(bytes, purpose)) return
    await this.#context.makeRoom()
    await look()
  }
}

const advice =
  'Give it more room (--max-memory, disk space or maxmemory), set retention, or cancel jobs that hold trimming back.'
const refusals = {
  post: `The board is nearly full, and keeps the rest of its room for finishing jobs. ${advice}`,
  job: `The board is full. ${advice}`,
}
