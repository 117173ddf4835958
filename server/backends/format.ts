import { randomBytes } from 'node:crypto'
import { SlateboardError } from '../../proto/errors.ts'
import { formatVersion } from '../../proto/format.ts'

export function newBoardId(): string {
  return randomBytes(8).toString('hex')
}

/** Refuses data that is not ours, or is newer than we know. `where` names it for a person. */
export function checkFormat(version: unknown, where: string): number {
  if (typeof version !== 'number' || !Number.isInteger(version) || version < 1) {
    throw new SlateboardError(
      'bad_storage',
      `${where} holds something other than a Slateboard board. Nothing was changed.`,
    )
  }
  if (version > formatVersion) throw needsUpgrade(where, `format version ${version}`)
  return version
}

/** The error for stored data with something in it that only a later version can have written. */
export function needsUpgrade(where: string, unknown: string): SlateboardError {
  const detail = `${where} has ${unknown}, which this Slateboard does not know. Upgrade Slateboard. Nothing was changed.`
  return new SlateboardError('bad_storage', detail)
}

/** What is stored of a board. Commit numbers start at 1, so 0 stands for none. */
export interface Parts {
  isTrimmed: boolean
  snapshotCommit: number
  lastCommit: number
}

/** Whether the state can be folded from these. While servers write, read them in this order. */
export function isWhole({ isTrimmed, snapshotCommit, lastCommit }: Parts): boolean {
  return snapshotCommit <= lastCommit && (snapshotCommit > 0 || !isTrimmed)
}

export function onlyPart(where: string, cure: string): SlateboardError {
  return new SlateboardError('bad_storage', `${where} has only part of a board. Nothing was changed. ${cure}`)
}
