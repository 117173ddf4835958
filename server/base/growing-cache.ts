import { LRUCache } from 'lru-cache'

/** A cache of up to `most` entries that grows as it fills. With its option `max`, the library allocates them all at once. */
export function growingCache<Key extends {}, Value extends {}>(most: number, ttlMs?: number): LRUCache<Key, Value> {
  return new LRUCache({ maxSize: most, sizeCalculation: () => 1, ttl: ttlMs })
}
