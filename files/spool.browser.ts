/** A copy of a stream, which can be read again and again. A browser moves large blobs to its disk by itself. */
export class Spool {
  #parts: Blob[] = []

  static async open(): Promise<Spool> {
    return new Spool()
  }

  async append(chunk: Uint8Array): Promise<void> {
    this.#parts.push(new Blob([chunk as Uint8Array<ArrayBuffer>]))
  }

  async *read(): AsyncGenerator<Uint8Array> {
    for (const part of this.#parts) yield new Uint8Array(await part.arrayBuffer())
  }

  async close(): Promise<void> {
    this.#parts = []
  }
}
