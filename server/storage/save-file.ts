import { createReadStream, createWriteStream, existsSync } from 'node:fs'
import { readFile, rename, rm, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { syncFolder } from '../../files/sync-folder.ts'
import { messageOf, SlateboardError } from '../../proto/errors.ts'
import { MiB } from '../../proto/limits.ts'
import type { Appended, Batch } from '../backends/backend.ts'
import { MemoryBackend } from '../backends/memory.ts'
import { isMissing } from '../base/disk-errors.ts'
import type { MemoryBudget } from '../base/memory-budget.ts'
import type { Blackboard } from '../board/blackboard.ts'
import { createBoard } from '../board/board.ts'
import { readExportHeader } from '../features/transfer/read-export.ts'
import type { MemoryObjects } from '../objects/memory.ts'

/**
 * A memory backend that starts from an export file and writes that file when it closes. `FILE.running` exists in
 * between. Finding it at the start means that the last run lost its tail, so the board gets a new identity: clients
 * would otherwise resume at indexes that now mean something else.
 */
export class SavedBackend extends MemoryBackend {
  #save: (() => Promise<void>) | undefined
  #isLoading = true

  static async open(file: string, budget: MemoryBudget, objects: MemoryObjects): Promise<SavedBackend> {
    const marker = `${file}.running`
    const read = (): AsyncIterable<Buffer> => createReadStream(file, { highWaterMark: MiB })
    let crashed = true
    try {
      crashed = await claim(marker)
      const header = existsSync(file) ? await readExportHeader(read()) : undefined
      // An ordinary export's board may have gone on, elsewhere.
      const forRestart = header?.forRestart === true && !crashed
      const backend = new SavedBackend({ budget, board: forRestart ? header.board : undefined })
      if (header) await backend.#withBoard(objects, (board) => board.import(read, { forRestart }))
      backend.#isLoading = false
      backend.#save = async () => {
        await backend.#withBoard(objects, async (board) => replace(file, await board.export({ forRestart: true })))
        await rm(marker, { force: true })
      }
      return backend
    } catch (error) {
      if (!crashed) await rm(marker, { force: true })
      throw failure(`Cannot use ${file}`, error)
    }
  }

  /** The state comes back in commits of its own, which a board that was saved full never had to find room for. */
  override append(batch: Batch): Promise<Appended> {
    return super.append(this.#isLoading && batch.messages.length === 0 ? { ...batch, makesRoom: true } : batch)
  }

  override async close(): Promise<void> {
    const save = this.#save
    this.#save = undefined
    await save?.()
  }

  /** A board of its own, before the served one starts or after it has stopped, so that no write comes between. */
  async #withBoard(objects: MemoryObjects, use: (board: Blackboard) => Promise<unknown>): Promise<void> {
    const board = await createBoard(this, { tail: { messages: 1, bytes: 0 }, maxObjectBytes: Infinity })
    board.useObjects(objects)
    try {
      await use(board)
    } finally {
      await board.close()
    }
  }
}

/** Leaves this process's id in the marker. Returns whether a run that is now over had left it there. */
async function claim(marker: string): Promise<boolean> {
  const earlier = await readFile(marker, 'utf8').catch((error: unknown) => {
    if (!isMissing(error)) throw error
  })
  if (earlier && isAnotherProcess(Number(earlier))) {
    throw new Error(`Process ${Number(earlier)} is using it. If that is no Slateboard, empty the file ${marker}.`)
  }
  await writeFile(marker, `${process.pid}\n`, { flush: true, flag: earlier === undefined ? 'wx' : 'w' })
  await syncFolder(dirname(marker))
  return earlier !== undefined
}

/** In a container, the run that crashed has often had this process's own id. */
function isAnotherProcess(pid: number): boolean {
  try {
    return pid > 0 && pid !== process.pid && process.kill(pid, 0)
  } catch {
    return false
  }
}

/** The old file stays until the new one is whole and synced. */
async function replace(file: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const partial = `${file}.partial`
  try {
    await pipeline(chunks, createWriteStream(partial, { flush: true }))
    await rename(partial, file)
    await syncFolder(dirname(file))
  } catch (error) {
    await rm(partial, { force: true }).catch(() => {})
    throw failure(`Could not save the board to ${file}`, error)
  }
}

function failure(what: string, cause: unknown): SlateboardError {
  return new SlateboardError('bad_storage', `${what}: ${messageOf(cause)}`, { cause })
}
