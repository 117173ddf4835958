import type { LRUCache } from 'lru-cache'
import { growingCache } from '../../base/growing-cache.ts'
import type { Log } from '../../log/log.ts'
import { lookupKey } from '../../log/lookup-keys.ts'

const mostLinks = 100_000

/**
 * An upload is kept for a grace period, so that its message has time to be written. This remembers the objects whose
 * message has been written. Once that message is trimmed, a board that is short of room can delete them without waiting
 * for the period to end.
 */
export class SpentObjects {
  readonly #log: Log
  /** By hash, each object's latest link, oldest first. */
  readonly #links = new Map<string, { index: number; time: number }>()
  /** By hash, how many uploads through this server no message has linked to yet. Two writers may have the same bytes. */
  readonly #unlinked: LRUCache<string, number>

  constructor(log: Log, graceMs: number) {
    const prefix = lookupKey.object('')
    this.#log = log
    this.#unlinked = growingCache(mostLinks, Math.ceil(graceMs))
    log.onApply(({ keys, commit: { time } }) => {
      for (const [key, indexes] of keys) {
        if (!key.startsWith(prefix)) continue
        const hash = key.slice(prefix.length)
        const unlinked = (this.#unlinked.get(hash) ?? 0) - indexes.length
        this.#unlinked.set(hash, unlinked > 0 ? unlinked : undefined)
        this.#links.delete(hash)
        this.#links.set(hash, { index: indexes.at(-1)!, time })
      }
      for (const [hash, link] of this.#links) {
        if (this.#links.size <= mostLinks && time - link.time < graceMs) break
        this.#links.delete(hash)
      }
    })
  }

  noteUpload(hash: string): void {
    this.#unlinked.set(hash, (this.#unlinked.get(hash) ?? 0) + 1)
  }

  /** Forgets up to `limit` of those whose last message is trimmed, and gives the time at which each was linked to. */
  take(limit: number): Map<string, number> {
    const taken = new Map<string, number>()
    for (const [hash, { index, time }] of this.#links) {
      if (index >= this.#log.first || taken.size === limit) break
      this.#links.delete(hash)
      if (!this.#unlinked.has(hash)) taken.set(hash, time)
    }
    return taken
  }
}
