import { totalmem } from 'node:os'
import { getHeapStatistics } from 'node:v8'
import { SlateboardError } from '../../proto/errors.ts'
import { GiB } from '../../proto/limits.ts'
import { type Room, roomOf } from './room.ts'

/** The room that a memory board's messages and objects share, so that a full board refuses and does not crash. */
export class MemoryBudget {
  readonly maxBytes: number
  #usedBytes = 0

  constructor(maxBytes = defaultBudget()) {
    this.maxBytes = maxBytes
  }

  get room(): Room {
    return roomOf(this.maxBytes - this.#usedBytes, this.maxBytes)
  }

  hasRoomFor(bytes: number): boolean {
    return this.#usedBytes + bytes <= this.maxBytes
  }

  /** With `force`, the budget may be overdrawn: a full board must still be able to record that it trims. */
  take(bytes: number, force = false): void {
    if (!force && !this.hasRoomFor(bytes)) {
      throw new SlateboardError(
        'storage_full',
        `This board holds at most ${this.maxBytes} bytes in memory. Raise --max-memory, set retention, or use disk.`,
      )
    }
    this.#usedBytes += bytes
  }

  giveBack(bytes: number): void {
    this.#usedBytes -= bytes
  }
}

function defaultBudget(): number {
  const machine = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY)
  return Math.floor(Math.min(2 * GiB, machine / 3, getHeapStatistics().heap_size_limit / 2))
}
