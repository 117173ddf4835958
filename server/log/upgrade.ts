// Upgrades a board of an earlier format in place. Nothing that is stored is rewritten, since this version reads it as
// it is. All that is needed is to shut older servers out, and a start that is cut off at any point is simply repeated.
import { hasCode } from '../../proto/errors.ts'
import { formatVersion } from '../../proto/format.ts'
import type { Committer } from './committer.ts'
import type { Log } from './log.ts'

export async function upgrade(log: Log, committer: Committer): Promise<void> {
  const { backend } = log
  const marked = backend.markedFormat ?? formatVersion
  const lastFormat = (): number => (log.last.number === 0 ? marked : (log.last.format ?? 1))
  const from = Math.min(marked, lastFormat())
  if (from === formatVersion) return
  try {
    // An older server that is still running cannot get past a commit of a later format, even an empty one.
    await committer.submit((draft) => {
      draft.mustCommit = lastFormat() < formatVersion
      draft.makesRoom = true
    })
    // An older server that starts later reads the mark, and tells its operator to upgrade.
    await backend.markFormat?.(formatVersion)
    log.logger.warn(`Upgraded the board from format ${from} to ${formatVersion}. Earlier versions cannot use it now.`)
  } catch (error) {
    // A full board must still serve reads. Its next commit shuts older servers out, and its next start marks it.
    if (!hasCode(error, 'storage_full')) throw error
  }
}
