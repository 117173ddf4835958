import { SlateboardError } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import type { Backend } from '../backends/backend.ts'
import { checkFormat, needsUpgrade } from '../backends/format.ts'
import { attempt } from '../base/attempt.ts'
import type { Log } from './log.ts'
import { decodeRecord } from './record.ts'
import { type Commit, type Snapshot, storedCodecs } from './stored.ts'

export async function loadSnapshot(backend: Backend): Promise<Snapshot | undefined> {
  const bytes = await backend.loadSnapshot()
  return bytes && decodeSnapshot(bytes, "The board's snapshot")
}

/** It refuses one with a field that this version would drop at its next save. */
export function decodeSnapshot(bytes: Uint8Array, where: string): Snapshot {
  const known = attempt(() => storedCodecs.snapshot.decodeStrictly(bytes))
  const snapshot = known ?? attempt(() => storedCodecs.snapshot.decode(bytes))
  if (!snapshot?.commit)
    throw new SlateboardError('bad_storage', `${where} is damaged. Restore the board from a backup.`)
  checkFormat(snapshot.version, where)
  if (!known) throw needsUpgrade(where, 'a field')
  return snapshot
}

/** Saves the folded state often enough that a start has little log to read. */
export class Snapshots {
  readonly #log: Log
  #saved: Commit
  #savedBytes = 0
  #saving: Promise<void> | undefined

  /** `saved` is the commit of the snapshot that the backend has. */
  constructor(log: Log, saved = log.last) {
    this.#log = log
    this.#saved = saved
  }

  get isDue(): boolean {
    const { last } = this.#log
    const saved = this.#saved
    // Roughly what reading the log since then would cost. A large state is saved more rarely, which bounds its share.
    const replayBytes =
      (last.number - saved.number) * 4096 + (last.first - saved.first) * 512 + (last.totalBytes - saved.totalBytes)
    return !this.#saving && replayBytes > 32 * MiB + this.#savedBytes * 16
  }

  /** Resolves once a snapshot of the log as it is now, or a later one, is stored. */
  async save(): Promise<void> {
    while (this.#saving) await this.#saving.catch(() => {})
    if (this.#log.last.number === this.#saved.number) return
    const snapshot = this.#log.snapshot()
    const bytes = storedCodecs.snapshot.encode(snapshot)
    this.#saving = this.#store(snapshot.commit, bytes)
    try {
      await this.#saving
      this.#saved = snapshot.commit
      this.#savedBytes = bytes.length
    } finally {
      this.#saving = undefined
    }
  }

  /** A snapshot of a commit that the backend has lost would stop every later start. A trimmed one needs none. */
  async #store({ number, id }: Commit, bytes: Uint8Array): Promise<void> {
    const { backend } = this.#log
    const [record] = await backend.commits(number, 1)
    if (record && decodeRecord(record, number).id === id) await backend.saveSnapshot(number, bytes)
  }
}
