// Lists the files of a folder or a glob, in an order that depends only on their names.
import { type Dirent, readdirSync, realpathSync, type Stats, statSync } from 'node:fs'
import { join, posix, resolve } from 'node:path'
import picomatch from 'picomatch'
import { fileError } from './failure.ts'

export interface Found {
  /** Below the root, with slashes. */
  path: string
  kind: 'file' | 'folder' | 'link' | 'other'
}

export interface WalkOptions {
  /** Gives what a link leads to in its place. One that leads nowhere stays a link. */
  followLinks?: boolean
  /** True leaves it out, with all that is below it. */
  skip?(found: Found): boolean
  mostLevels?: number
}

export function walk(root: string, { followLinks, skip, mostLevels = Infinity }: WalkOptions = {}): Found[] {
  const all: Found[] = []
  function enter(prefix: string, above: string[]): void {
    const folder = join(root, prefix)
    const real = followLinks ? realpathSync(folder) : folder
    if (above.length >= mostLevels || above.includes(real)) return
    for (const entry of entriesOf(folder)) {
      const path = prefix + entry.name
      const type = (followLinks && entry.isSymbolicLink() && statOf(join(root, path))) || entry
      const kind = type.isDirectory() ? 'folder' : type.isFile() ? 'file' : type.isSymbolicLink() ? 'link' : 'other'
      if (skip?.({ path, kind })) continue
      all.push({ path, kind })
      if (kind === 'folder') enter(`${path}/`, [...above, real])
    }
  }
  enter('', [])
  return all
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1))
  } catch (error) {
    throw fileError('read', folder, error)
  }
}

/** Nothing if the path leads nowhere, for whatever reason. */
export function statOf(path: string): Stats | undefined {
  try {
    return statSync(path)
  } catch {
    return undefined
  }
}

export function isGlob(text: string): boolean {
  return picomatch.scan(text).isGlob
}

/** As in a shell, a wildcard matches no name that begins with a dot. Any other character of a name is only data. */
export function globTest(pattern: string): (path: string) => boolean {
  return picomatch(posix.normalize(pattern), { flags: 's', nonegate: true })
}

/** `base` is the part of the pattern before its first wildcard, and the paths that were found are below that. */
export function expandGlob(cwd: string, pattern: string, options: WalkOptions = {}): { base: string; found: Found[] } {
  const { base, glob } = picomatch.scan(pattern, { nonegate: true, unescape: true })
  const root = resolve(cwd, base)
  if (!statOf(root)?.isDirectory()) return { base, found: [] }
  const matches = globTest(glob)
  const mostLevels = glob.includes('**') ? Infinity : glob.split('/').length
  return { base, found: walk(root, { ...options, mostLevels }).filter(({ path }) => matches(path)) }
}
