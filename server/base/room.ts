import { statfs } from 'node:fs/promises'
import { MiB } from '../../proto/limits.ts'

/** How much a store can still take. */
export interface Room {
  freeBytes: number
  /** The part of that which is kept for finishing jobs. New posts are refused once no more is left. */
  reserveBytes: number
  totalBytes?: number
}

/** A quarter, but a large disk is not held back by more than this. */
const mostReserveBytes = 256 * MiB

export function roomOf(freeBytes: number, totalBytes: number): Room {
  return { freeBytes, reserveBytes: Math.min(totalBytes / 4, mostReserveBytes), totalBytes }
}

/** `reusableBytes` is space inside the store's own files. Some network file systems report no size. */
export async function roomOnDisk(path: string, reusableBytes = (): number => 0): Promise<Room | undefined> {
  const { bavail, blocks, bsize } = await statfs(path)
  return blocks > 0 ? roomOf(bavail * bsize + reusableBytes(), blocks * bsize) : undefined
}
