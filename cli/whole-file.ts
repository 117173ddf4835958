import { rmSync } from 'node:fs'
import { type FileHandle, open, realpath, rename, rm, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { syncFolder } from '../files/sync-folder.ts'
import { fileError } from './failure.ts'

export type WriteBytes = (bytes: Uint8Array) => Promise<void>

const endingSignals = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/** The file appears whole or not at all. One that is there already stays until then. */
export async function writeWholeFile(path: string, fill: (write: WriteBytes) => Promise<void>): Promise<void> {
  const fillFile = (file: FileHandle): Promise<void> => fill((bytes) => file.appendFile(bytes))
  try {
    const existing = await stat(path).catch(() => undefined)
    if (!existing) return await replace(path, 0o666, fillFile)
    if (existing.isFile()) return await replace(await realpath(path), existing.mode, fillFile)
    // A pipe or a device is written to. Renaming would put a plain file in its place.
    const file = await open(path, 'w')
    await fillFile(file).finally(() => file.close())
  } catch (error) {
    throw fileError('write', path, error)
  }
}

async function replace(path: string, mode: number, fill: (file: FileHandle) => Promise<void>): Promise<void> {
  const partial = `${path}.${Math.random().toString(36).slice(2, 10)}.partial`
  function removeAndEnd(signal: NodeJS.Signals): void {
    rmSync(partial, { force: true })
    process.kill(process.pid, signal)
  }
  for (const signal of endingSignals) process.once(signal, removeAndEnd)
  try {
    const file = await open(partial, 'wx', mode)
    await fill(file)
      .then(() => file.sync())
      .finally(() => file.close())
    await rename(partial, path)
    await syncFolder(dirname(path))
  } finally {
    await rm(partial, { force: true })
    for (const signal of endingSignals) process.off(signal, removeAndEnd)
  }
}
