// Turns names from the board, which are anybody's text, into paths that stay inside a folder and never collide.
import { posix } from 'node:path'

/** A file system allows 255 bytes in one part of a path. This leaves room for a number. */
const mostPartBytes = 240
const mostParts = 12

/** The parts of a relative path that is as like the name as it can safely be. */
export function safeParts(name: string): string[] {
  const parts = name
    .toWellFormed()
    .replaceAll('\0', '_')
    .split('/')
    .filter((part) => part !== '' && part !== '.')
  return (parts.length > 0 ? parts.slice(-mostParts) : ['_']).map((part) => (part === '..' ? '__' : shortened(part)))
}

function shortened(part: string): string {
  if (Buffer.byteLength(part) <= mostPartBytes) return part
  const extension = /\.\w{1,10}$/.exec(part)?.[0] ?? ''
  const stem = Buffer.from(part).subarray(0, mostPartBytes - extension.length - 3)
  return stem.toString().replace(/\ufffd+$/, '') + extension
}

/** What is in the way at a path, beside the names that have been given out. */
type Obstacle = (path: string) => 'file' | 'folder' | undefined

/** Gives out the paths of one folder. One that is taken gets a number: a.png, a-2.png. */
export class FileNames {
  /** By their folded paths, since some file systems tell neither cases nor forms of Unicode apart. */
  readonly #taken = new Map<string, 'file' | 'folder'>()
  readonly #lastNumbers = new Map<string, number>()
  readonly #obstacleAt: Obstacle | undefined

  constructor(obstacleAt?: Obstacle) {
    this.#obstacleAt = obstacleAt
  }

  take(name: string): string {
    const parts = safeParts(name)
    return parts.reduce((folder, part, i) => this.#takePart(folder, part, i < parts.length - 1 ? 'folder' : 'file'), '')
  }

  #takePart(folder: string, part: string, kind: 'file' | 'folder'): string {
    const wanted = folded(posix.join(folder, part))
    const extension = /(?<=.)(\.\w{1,10}){1,2}$/.exec(part)?.[0] ?? ''
    for (let number = kind === 'file' ? (this.#lastNumbers.get(wanted) ?? 1) : 1; ; number++) {
      const path = posix.join(
        folder,
        number === 1 ? part : `${part.slice(0, part.length - extension.length)}-${number}${extension}`,
      )
      const there = this.#taken.get(folded(path)) ?? this.#obstacleAt?.(path)
      if (there === 'file' || (there === 'folder' && kind === 'file')) continue
      this.#taken.set(folded(path), kind)
      if (kind === 'file' && number > 1) this.#lastNumbers.set(wanted, number)
      return path
    }
  }
}

function folded(path: string): string {
  return path.normalize('NFC').toLowerCase()
}
