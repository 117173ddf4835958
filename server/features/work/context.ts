import type { Committer } from '../../log/committer.ts'
import type { ParentRules } from '../../log/depth.ts'
import type { Cache } from './cache.ts'
import type { CatchUp } from './catch-up.ts'
import type { Claimers } from './claimers.ts'
import type { GatherAll } from './gather-all.ts'
import type { OldestNeeded } from './oldest-needed.ts'
import type { WorkReader } from './reader.ts'
import type { SetsAbove } from './sets-above.ts'

/** What the operations on one board's groups share. */
export interface WorkContext extends WorkReader {
  committer: Committer
  claimers: Claimers
  catchUp: CatchUp
  setsAbove: SetsAbove
  gatherAll: GatherAll
  cache: Cache
  parentRules: ParentRules
  /** Only a board with retention has it. */
  oldestNeeded: OldestNeeded | undefined
  /** Throws if the board takes no writes just now. */
  checkWritable(): void
}
