import type { Logger } from 'pino'
import type { Sizes } from '../../proto/limits.ts'
import { defaultSizes } from '../../proto/limits.ts'
import type { Retention } from '../features/retention/settings.ts'
import type { TailSize } from '../log/tail.ts'

export interface BoardOptions extends Partial<Sizes>, Retention {
  /** Refuses a reply whose depth would be over this, which stops agents that answer each other for ever. */
  maxDepth?: number
  /** An agent that is silent for this long counts as lost. The default is 45,000. */
  lostAfterMs?: number
  /** How much of the newest log each server holds in memory for live subscribers. */
  tail?: TailSize
  logger?: Logger
}

export function sizesOf(options: Partial<Sizes>): Sizes {
  const sizes = { ...defaultSizes }
  for (const name of Object.keys(sizes) as (keyof Sizes)[]) sizes[name] = options[name] ?? sizes[name]
  return sizes
}
