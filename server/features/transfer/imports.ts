import { SlateboardError } from '../../../proto/errors.ts'
import { decodeSnapshot } from '../../log/snapshot-codec.ts'
import type { Commit, Import, Snapshot } from '../../log/stored.ts'

/** How far an import has come. It is state, so any server can carry on where a killed one stopped. */
export class Imports {
  last: Import | undefined

  get isUnderWay(): boolean {
    return this.last !== undefined && !this.last.done
  }

  checkFinished(): void {
    if (!this.isUnderWay) return
    const detail = 'An import into this board has not finished. Wait for it, or run it again with the same file.'
    throw new SlateboardError('import_unfinished', detail)
  }

  /** Returns the imported state when its last step lands. */
  apply({ notes, first, count }: Commit): Snapshot | undefined {
    if (!notes?.importStep) return undefined
    const { checksum, piece, done = false } = notes.importStep
    const pieces = [...(this.last?.pieces ?? []), ...(piece ? [piece] : [])]
    this.last = { checksum, pieces: done ? [] : pieces, done, end: first + count }
    return done ? decodeSnapshot(Buffer.concat(pieces), 'The imported state') : undefined
  }
}
