import { LRUCache } from 'lru-cache'
import { SlateboardError } from '../../proto/errors.ts'
import { type Filter, normalFilters } from '../../proto/filter.ts'
import type { IndexSet } from '../log/index-set.ts'
import type { Log } from '../log/log.ts'
import type { AncestorWalk } from './ancestors.ts'
import { Descendants } from './descendants.ts'
import { LiveDescendants } from './live-descendants.ts'
import { Selection } from './selection.ts'

/** Makes selections on one log, and remembers the descendants that were asked for lately. */
export class Queries {
  readonly log: Log
  readonly maxPageBytes: number
  readonly live: LiveDescendants
  /** The walks of traces that have a further page, so that it need not begin at the top. */
  readonly unfinishedTraces = new LRUCache<string, AncestorWalk>({ max: 64 })
  readonly #descendants = new LRUCache<number, Descendants>({ max: 256 })

  constructor(log: Log, maxPageBytes: number) {
    this.log = log
    this.live = new LiveDescendants(log)
    this.maxPageBytes = maxPageBytes
  }

  /** Checks the filters. Any of them may match. */
  select(filters?: readonly Filter[], within?: IndexSet): Selection {
    const normal = normalFilters(filters)
    for (const { under } of normal) if (under !== undefined && under < this.log.first) throw this.log.gone(under)
    return new Selection(this, normal, within)
  }

  descendantsOf(root: number): Descendants {
    let descendants = this.#descendants.get(root) ?? this.live.of(root)
    if (!descendants) {
      descendants = new Descendants(this.log, root)
      this.#descendants.set(root, descendants)
    }
    return descendants
  }

  /** The index of a message that is kept. A negative one counts from the end. */
  resolve(index: number): number {
    const { len, first } = this.log
    const resolved = index < 0 ? len + index : index
    if (!Number.isInteger(resolved) || resolved < 0 || resolved >= len) {
      throw new SlateboardError('not_found', `There is no message ${index}: the log has ${len}, counted from 0.`)
    }
    if (resolved < first) throw this.log.gone(resolved)
    return resolved
  }
}
