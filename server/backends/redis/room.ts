import type { Room } from '../../base/room.ts'
import type { Link } from './link.ts'
import { readInfo } from './settings.ts'

/** A board has only a few keys that expire. With more than this many, the Redis is taken to serve as a cache too. */
const cacheKeys = 100

/** Nothing if Redis has no limit, or the user may not ask. It then refuses new posts by itself, at maxmemory. */
export async function measureRoom(link: Link): Promise<Room | undefined> {
  const info = await link.run(readInfo)
  const max = Number(info.maxmemory)
  if (!max) return undefined
  const used = Number(info.used_memory) - Number(info.mem_not_counted_for_evict ?? 0)
  const policy = info.maxmemory_policy ?? ''
  // At its limit this Redis would evict the board, so it must not get there.
  if (policy.startsWith('allkeys')) return { freeBytes: 0.9 * max - used, reserveBytes: max / 4 }

  // Any other lets a script go past the limit, which jobs do by up to a quarter. A cache is always at its limit, and
  // makes room by evicting.
  const expiring = Object.values(info).reduce((sum, line) => sum + Number(/expires=(\d+)/.exec(line!)?.[1] ?? 0), 0)
  const isCache = policy.startsWith('volatile') && expiring > cacheKeys
  return { freeBytes: 1.25 * max - used, reserveBytes: isCache ? 0 : max / 4 }
}
