// Export files on this machine.
import { createReadStream, existsSync } from 'node:fs'
import { copyFile, link, realpath, stat } from 'node:fs/promises'
import { MiB } from '../proto/limits.ts'
import { fileError } from './failure.ts'

export async function* chunksOfFile(file: string): AsyncGenerator<Buffer> {
  try {
    yield* file === '-' ? process.stdin : createReadStream(file, { highWaterMark: MiB })
  } catch (error) {
    throw fileError('read', file, error)
  }
}

/**
 * A board that has lost its data starts afresh, and its next nightly export would replace the one good backup. So if
 * the file is an export of another board, or of more of this one, it gets a second name, which is returned.
 */
export async function keepIfUnrelated(file: string, now: { board: string; len: number }): Promise<string | undefined> {
  const { readExportHeader } = await import('../server/index.ts')
  if (!(await stat(file).catch(() => undefined))?.isFile()) return undefined
  const old = await readExportHeader(chunksOfFile(file)).catch(() => undefined)
  if (!old || (old.board === now.board && old.len <= now.len)) return undefined
  let kept = `${file}.${old.board}`
  for (let number = 2; existsSync(kept); number++) kept = `${file}.${old.board}.${number}`
  // Not every file system has hard links.
  await link(await realpath(file), kept).catch(() => copyFile(file, kept))
  return kept
}
