import type { Head } from '../backend.ts'
import type { Database } from './database.ts'
import type { CommitDocument } from './documents.ts'

/**
 * Knows which commits would outlast a crash of MongoDB. A replica set shows no others. A standalone server shows a
 * commit at once, even to a majority read, and a board that followed it might then find it gone.
 */
export class Journal {
  readonly #database: Database
  #last = 0

  constructor(database: Database) {
    this.#database = database
  }

  /** No commit up to this one can be lost. */
  get safeUpTo(): number {
    return this.#database.isStandalone ? this.#last : Number.POSITIVE_INFINITY
  }

  /** Notes a commit that is in the journal. */
  note(commit: number): void {
    this.#last = Math.max(this.#last, commit)
  }

  /** Waits until this commit is in the journal. False if it is gone already. */
  async secure({ commit, id }: Head): Promise<boolean> {
    if (commit <= this.safeUpTo) return true
    // This update changes nothing, but like any write it is answered only once all earlier writes are in MongoDB's
    // journal.
    const { matchedCount } = await this.#database.run((options) =>
      this.#database.collection<CommitDocument>().updateOne({ _id: commit, id }, { $set: { id } }, options),
    )
    if (matchedCount > 0) this.note(commit)
    return matchedCount > 0
  }
}
