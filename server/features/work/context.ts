import type { Committer } from '../../log/committer.ts'
import type { Log } from '../../log/log.ts'
import type { Queries } from '../../query/queries.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import type { Matchers } from './matcher.ts'

/** What work groups need to read the log. */
export interface WorkReader {
  log: Log
  queries: Queries
  groups: Groups
  matchers: Matchers
}

/** What they need to change it too. */
export interface WorkContext extends WorkReader {
  committer: Committer
  /** Gives the oldest message that a group needs, on a board that has retention. */
  keepsFrom?: (group: Group) => Promise<number | undefined>
  /** Throws if the board takes no writes just now. */
  checkWritable(): void
}
