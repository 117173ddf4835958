import { GiB, MiB } from '../../../proto/limits.ts'
import { type Room, roomOf } from '../../base/room.ts'
import type { Database } from './database.ts'

/** mongod stops when its disk is full, and it makes its journal's next file of 100 MB ahead of time. */
const ownBytes = 200 * MiB
/** Counting the free space inside its files is slow in a large database, so it is done only below this. */
const tightBytes = 2 * GiB

/** Trimming needs to write too, so a board must never fill its MongoDB. */
export async function measureRoom(database: Database): Promise<Room | undefined> {
  const { quotaBytes } = database.spec
  const { fsTotalSize = 0, fsUsedSize = 0, dataSize = 0, indexSize = 0 } = await database.stats()
  const rooms: Room[] = quotaBytes ? [roomOf(quotaBytes - dataSize - indexSize, quotaBytes)] : []
  if (fsTotalSize > 0) {
    const onDisk = fsTotalSize - fsUsedSize - ownBytes
    const inFiles = onDisk < tightBytes ? (await database.stats({ freeStorage: 1 })).freeStorageSize : 0
    rooms.push(roomOf(onDisk + (inFiles ?? 0), fsTotalSize))
  }
  return rooms.sort((a, b) => a.freeBytes - a.reserveBytes - (b.freeBytes - b.reserveBytes))[0]
}
