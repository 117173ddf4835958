import { rmSync } from 'node:fs'
import { chmod, readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'

const everything = { recursive: true, force: true }

/**
 * Removes a folder whatever a program has left in it, such as folders that it made read-only. With `isSmall` it blocks,
 * which for a few files costs far less than the thread pool does.
 */
export async function removeFolder(path: string, isSmall = false): Promise<void> {
  try {
    if (isSmall) rmSync(path, everything)
    else await rm(path, everything)
  } catch {
    await unlock(path)
    await rm(path, { ...everything, maxRetries: 3 })
  }
}

async function unlock(folder: string): Promise<void> {
  await chmod(folder, 0o700)
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) await unlock(join(folder, entry.name))
  }
}
