import type { Commit, Receipt, Writer } from '../../log/stored.ts'

/** The answers that each writer may still ask for again. They are state, so they outlast any trimming. */
export class Writers {
  #writers = new Map<string, Writer>()

  get size(): number {
    return this.#writers.size
  }

  /** Oldest first. The last one is of the writer's latest request. */
  receiptsOf(writer: string): readonly Receipt[] {
    return this.#writers.get(writer)?.receipts ?? []
  }

  anySilentSince(commit: number): boolean {
    for (const { lastCommit } of this.#writers.values()) if (lastCommit < commit) return true
    return false
  }

  apply({ number, notes }: Commit): void {
    if (!notes) return
    for (const receipt of notes.receipts) {
      const { writer, oldest } = receipt.sequence
      const receipts = this.receiptsOf(writer).filter(({ sequence }) => sequence.number >= oldest)
      // A view would keep a whole pool of buffers in memory for each writer.
      receipts.push({ sequence: receipt.sequence, response: new Uint8Array(receipt.response) })
      this.#writers.set(writer, { lastCommit: number, receipts })
    }
    if (notes.forgetWritersBefore === undefined) return
    for (const [id, { lastCommit }] of this.#writers)
      if (lastCommit < notes.forgetWritersBefore) this.#writers.delete(id)
  }

  save(): Writer[] {
    return [...this.#writers.values()]
  }

  restore(writers: Writer[]): void {
    this.#writers = new Map(writers.map((writer) => [writer.receipts[0]!.sequence.writer, writer]))
  }
}
