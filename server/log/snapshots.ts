import { KiB, MiB } from '../../proto/limits.ts'
import type { Backend } from '../backends/backend.ts'
import type { Log } from './log.ts'
import { decodeRecord } from './record.ts'
import { decodeSnapshot, encodeSnapshot } from './snapshot-codec.ts'
import type { Commit, Snapshot } from './stored.ts'

/** Beyond what the log's growth pays for, snapshots for trimming may write this much. */
const spareBytes = { each: 64 * KiB, perMs: 256 }

export async function loadSnapshot(backend: Backend): Promise<{ snapshot: Snapshot; size: number } | undefined> {
  const bytes = await backend.loadSnapshot()
  return bytes && { snapshot: decodeSnapshot(bytes, "The board's snapshot"), size: bytes.length }
}

/** Saves the folded state often enough that a start has little log to read. */
export class Snapshots {
  readonly #log: Log
  /** The last one that this server loaded or tried to save. */
  #latest: { commit: Commit; size: number; at: number }
  #stored: Commit | undefined
  #saving: Promise<void> | undefined

  /** `loaded` is the one that the backend has. */
  constructor(log: Log, loaded?: { snapshot: Snapshot; size: number }) {
    this.#log = log
    this.#stored = loaded?.snapshot.commit
    this.#latest = { commit: this.#stored ?? log.last, size: loaded?.size ?? 0, at: performance.now() }
  }

  /** The commit of a snapshot that the backend is known to have. No trim may pass it. */
  get stored(): Commit | undefined {
    return this.#stored
  }

  get isDue(): boolean {
    const { last } = this.#log
    const { commit, size } = this.#latest
    // Roughly what reading the log since then would cost. A large state is saved more rarely, which bounds its share.
    const replayBytes =
      (last.number - commit.number) * 4096 + (last.first - commit.first) * 512 + (last.totalBytes - commit.totalBytes)
    return !this.#saving && replayBytes > 32 * MiB + size * 16
  }

  /** Whether one more would write no more than the log has grown by since the last, with a little to spare. */
  get isCheap(): boolean {
    const { last } = this.#log
    const { commit, size, at } = this.#latest
    const grownBytes = (last.number - commit.number) * 256 + (last.totalBytes - commit.totalBytes)
    return size <= grownBytes + spareBytes.each + (performance.now() - at) * spareBytes.perMs
  }

  /** Saves a snapshot of the log as it is now, or a later one. `stored` then tells whether the backend has it. */
  async save(): Promise<void> {
    while (this.#saving) await this.#saving.catch(() => {})
    if (this.#log.last.number === (this.#stored?.number ?? 0)) return
    this.#saving = this.#store(this.#log.snapshot())
    try {
      await this.#saving
    } finally {
      this.#saving = undefined
    }
  }

  /** For when the backend may have lost the stored one, as in a failover. */
  forgetStored(): void {
    this.#stored = undefined
  }

  /**
   * It saves only if the backend still has the commit. If a failover has lost it, the snapshot would stop every later
   * start. If it has been trimmed, a later snapshot is stored already.
   */
  async #store(snapshot: Snapshot): Promise<void> {
    const { backend } = this.#log
    const { commit } = snapshot
    const bytes = await encodeSnapshot(snapshot)
    const [record] = await backend.commits(commit.number, 1)
    if (record && decodeRecord(record, commit.number).id === commit.id) {
      await backend.saveSnapshot(commit.number, bytes)
      this.#stored = commit
    }
    this.#latest = { commit, size: bytes.length, at: performance.now() }
  }
}
