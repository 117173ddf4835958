import type { Commit, Receipt, Writer } from '../../log/stored.ts'

/** The answers that each writer may still ask for again. They are state, so they outlast any trimming. */
export class Writers {
  /** In the order of their last commits. */
  #writers = new Map<string, Writer>()

  get size(): number {
    return this.#writers.size
  }

  /** Oldest first. The last one is of the writer's latest request. */
  receiptsOf(writer: string): readonly Receipt[] {
    return this.#writers.get(writer)?.receipts ?? []
  }

  /** The writers, from the one that has been silent longest. */
  longestSilentFirst(): Iterable<Writer> {
    return this.#writers.values()
  }

  apply({ number, time, notes }: Commit): void {
    if (!notes) return
    for (const receipt of notes.receipts) {
      const { writer, oldest } = receipt.sequence
      const receipts = this.receiptsOf(writer).filter(({ sequence }) => sequence.number >= oldest)
      // A view would keep a whole pool of buffers in memory for each writer.
      receipts.push({ sequence: receipt.sequence, response: new Uint8Array(receipt.response) })
      this.#writers.delete(writer)
      this.#writers.set(writer, { lastCommit: number, lastTime: time, receipts })
    }
    if (notes.forgetWritersBefore === undefined) return
    for (const [id, { lastCommit }] of this.#writers) {
      if (lastCommit >= notes.forgetWritersBefore) break
      this.#writers.delete(id)
    }
  }

  save(): Writer[] {
    return [...this.#writers.values()]
  }

  /** `time` is that of the snapshot, and stands in for the times that format 1 did not keep. */
  restore(writers: Writer[], time: number): void {
    this.#writers = new Map()
    for (const { lastCommit, lastTime = time, receipts } of writers.toSorted((a, b) => a.lastCommit - b.lastCommit)) {
      this.#writers.set(receipts[0]!.sequence.writer, { lastCommit, lastTime, receipts })
    }
  }
}
