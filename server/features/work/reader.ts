import type { Log } from '../../log/log.ts'
import type { Queries } from '../../query/queries.ts'
import type { Groups } from './groups.ts'
import type { Matchers } from './matcher.ts'

/** What it takes to hold groups against the log, without changing either. */
export interface WorkReader {
  log: Log
  queries: Queries
  groups: Groups
  matchers: Matchers
}
