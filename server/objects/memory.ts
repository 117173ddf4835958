import { MiB } from '../../proto/limits.ts'
import { MemoryBudget } from '../base/memory-budget.ts'
import {
  type Chunks,
  inPieces,
  measure,
  noSuchObject,
  type ObjectStore,
  type StoredObject,
} from '../base/object-store.ts'
import type { Room } from '../base/room.ts'

const pieceBytes = MiB
const overheadBytes = 500

/** Holds objects in RAM. */
export class MemoryObjects implements ObjectStore {
  readonly #budget: MemoryBudget
  readonly #evicts: boolean
  readonly #objects = new Map<string, { object: StoredObject; pieces: Buffer[] }>()

  /** With `evicts`, the oldest objects make way for a new one. Otherwise a full store refuses it. */
  constructor({ budget = new MemoryBudget(), evicts = false }: { budget?: MemoryBudget; evicts?: boolean } = {}) {
    this.#budget = budget
    this.#evicts = evicts
  }

  async put(source: Chunks): Promise<StoredObject> {
    const { chunks, result } = measure(source)
    const pieces: Buffer[] = []
    try {
      for await (const piece of inPieces(chunks, pieceBytes)) {
        if (this.#evicts) this.#makeRoom(costOf([piece]))
        this.#budget.take(costOf([piece]))
        pieces.push(piece)
      }
    } catch (error) {
      this.#budget.giveBack(costOf(pieces))
      throw error
    }
    const object = result()
    this.#remove(object.hash)
    this.#objects.set(object.hash, { object, pieces })
    return object
  }

  async stat(hash: string): Promise<StoredObject | undefined> {
    return this.#objects.get(hash)?.object
  }

  async *get(hash: string, start: number, end: number): AsyncGenerator<Uint8Array> {
    const pieces = this.#objects.get(hash)?.pieces
    if (!pieces) throw noSuchObject(hash)
    for (let at = start - (start % pieceBytes); at < end; at += pieceBytes) {
      yield pieces[at / pieceBytes]!.subarray(Math.max(0, start - at), end - at)
    }
  }

  /** The one stored longest ago comes first. */
  async *list(): AsyncGenerator<StoredObject> {
    for (const { object } of this.#objects.values()) yield object
  }

  async delete(hash: string): Promise<void> {
    this.#remove(hash)
  }

  async room(): Promise<Room | undefined> {
    return this.#evicts ? undefined : this.#budget.room
  }

  async close(): Promise<void> {}

  #makeRoom(bytes: number): void {
    for (const hash of this.#objects.keys()) {
      if (this.#budget.hasRoomFor(bytes)) return
      this.#remove(hash)
    }
  }

  #remove(hash: string): void {
    this.#budget.giveBack(costOf(this.#objects.get(hash)?.pieces ?? []))
    this.#objects.delete(hash)
  }
}

function costOf(pieces: Buffer[]): number {
  return pieces.reduce((sum, piece) => sum + piece.length + overheadBytes, 0)
}
