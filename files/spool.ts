import { randomUUID } from 'node:crypto'
import { type FileHandle, open, unlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { MiB } from '../proto/limits.ts'

/** A temporary copy of a stream, which can be read again and again. It has no name, so it goes with the process. */
export class Spool {
  readonly #file: FileHandle

  private constructor(file: FileHandle) {
    this.#file = file
  }

  static async open(folder = tmpdir()): Promise<Spool> {
    const path = join(folder, `slateboard-${randomUUID()}`)
    const file = await open(path, 'wx+', 0o600)
    await unlink(path).catch((error: unknown) => file.close().then(() => Promise.reject(error)))
    return new Spool(file)
  }

  append(chunk: Uint8Array): Promise<void> {
    return this.#file.appendFile(chunk)
  }

  /** A read stream would close the file when its reader gives up, and nobody could open it again. */
  async *read(): AsyncGenerator<Uint8Array> {
    for (let position = 0; ; ) {
      const { buffer, bytesRead } = await this.#file.read({ buffer: Buffer.allocUnsafe(MiB / 2), position })
      if (bytesRead === 0) return
      position += bytesRead
      yield buffer.subarray(0, bytesRead)
    }
  }

  close(): Promise<void> {
    return this.#file.close()
  }
}
