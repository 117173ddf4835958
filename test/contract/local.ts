// The subjects that need no server.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { openStorage } from '../../server/storage/open.ts'
import type { Subject } from './subject.ts'

/** A folder that is removed when the test ends. */
export async function newFolder(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), 'slateboard-'))
  onTestFinished(() => rm(folder, { recursive: true, force: true }))
  return folder
}

/** Every connection is the same storage, which closing leaves as it is. */
export const memory: Subject = {
  abilities: ['history', 'shared', 'durable'],
  async create() {
    const storage = await openStorage('memory')
    return async () => storage
  },
}

export const disk: Subject = {
  abilities: ['history', 'shared', 'durable'],
  async create() {
    const folder = await newFolder()
    return () => openStorage(`disk:${folder}`)
  },
}
