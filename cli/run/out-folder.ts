// --out. A file there is ours if the manifest lists it and it still has those contents. No other is ever touched.

import { createHash, hash, randomUUID } from 'node:crypto'
import { createReadStream, lstatSync, readFileSync } from 'node:fs'
import { mkdir, rename, rm, rmdir, writeFile } from 'node:fs/promises'
import { dirname, join, posix } from 'node:path'
import { formatCount } from '../../display/amounts.ts'
import { nameFitting } from '../../display/media-types.ts'
import { MiB } from '../../proto/limits.ts'
import { linkedHash, nameOf } from '../../proto/payload.ts'
import { fileError } from '../failure.ts'
import { FileNames } from '../file-names.ts'
import { note } from '../print/terminal.ts'
import { type ListedFile, type Manifest, manifestName, printManifest, readManifest } from './manifest.ts'
import type { Output } from './outputs.ts'

/** Files are written here, and then moved into place. */
const partialName = '.slateboard-partial'
const filesAtOnce = 8

interface Wanted {
  output: Output
  name: string
  sha256: string
}

export class OutFolder {
  readonly path: string
  readonly #old: ListedFile[]

  private constructor(path: string, old: ListedFile[]) {
    this.path = path
    this.#old = old
  }

  /** From now on the manifest says that the files there are not those of a finished run. */
  static async open(path: string): Promise<OutFolder> {
    const manifest = await readManifest(path)
    const folder = new OutFolder(path, manifest?.files ?? [])
    await folder.#writing(() => folder.#writeManifest({ slateboard: 1, finished: false, files: folder.#old }))
    return folder
  }

  /** `facts` go into the manifest. With `hasNames`, a post's metadata names its file. Resolves to how many files there are. */
  save(outputs: Output[], facts: object, hasNames: boolean): Promise<number> {
    return this.#writing(async () => {
      const ours = await this.#findOurs()
      const wanted = wantedOf(outputs, hasNames)
      const files = this.#place(wanted, ours)
      // Whenever this is cut short, the manifest lists every file of ours, old or new.
      await this.#writeManifest({ slateboard: 1, finished: false, files: [...ours.values(), ...files] })
      const kept = new Set(
        files.filter(({ path, sha256 }) => ours.get(path)?.sha256 === sha256).map(({ path }) => path),
      )
      for (const path of ours.keys()) if (!kept.has(path)) await this.#remove(path)
      await inTurns(files, async ({ path }, i) => {
        const { data } = wanted[i]!.output.post
        if (!kept.has(path)) await this.#write(path, data.link === undefined ? await data.bytes() : data.stream())
      })
      await this.#writeManifest({ slateboard: 1, finished: true, ...facts, files })
      const paths = new Set(files.map(({ path }) => path))
      const gone = [...ours.keys()].filter((path) => !paths.has(path)).length
      if (gone > 0) note(`Removed ${formatCount(gone, 'file')} that an earlier run wrote, and this one did not.`)
      return files.length
    })
  }

  async #writing<T>(work: () => Promise<T>): Promise<T> {
    try {
      await mkdir(join(this.path, partialName), { recursive: true })
      return await work()
    } catch (error) {
      throw fileError('write', this.path, error)
    } finally {
      await rm(join(this.path, partialName), { recursive: true, force: true }).catch(() => {})
    }
  }

  async #findOurs(): Promise<Map<string, ListedFile>> {
    const ours = new Map<string, ListedFile>()
    await inTurns(this.#old, async (file) => {
      const parts = file.path.split('/')
      const isInside = parts.slice(0, -1).every((_, i) => this.#kindAt(parts.slice(0, i + 1).join('/')) === 'folder')
      const path = join(this.path, file.path)
      if (isInside && lstatSync(path, { throwIfNoEntry: false })?.isFile() && (await sha256Of(path)) === file.sha256)
        ours.set(file.path, file)
    })
    return ours
  }

  #place(wanted: Wanted[], ours: Map<string, ListedFile>): ListedFile[] {
    const inTheWay = new Set<string>()
    const names = new FileNames((path) => {
      // What is below a file of ours, which is about to go, cannot be looked at.
      for (let above = path; above !== '.'; above = posix.dirname(above)) if (ours.has(above)) return undefined
      const kind = this.#kindAt(path)
      if (kind === 'file') inTheWay.add(path)
      return path === partialName ? 'file' : kind
    })
    const files = wanted.map(({ output: { post, tag, input }, name, sha256 }) => {
      const { index, data, job } = post
      const path = names.take(`${tag.replaceAll('/', '_')}/${name}`)
      const making = job && { step: job.group, version: job.version, cachedFrom: job.cachedFrom }
      return { path, input: input?.path, tag, index, type: data.type, size: data.size, sha256, ...making }
    })
    const [first] = inTheWay
    if (first) {
      const which = `${JSON.stringify(join(this.path, first))}${inTheWay.size > 1 ? ` and ${inTheWay.size - 1} more` : ''}`
      note(`Warning: no run left ${which} as it is now, so it stays, and the result has a number in its name.`)
    }
    return files
  }

  /** A link counts as a file, so that nothing is written through one. */
  #kindAt(path: string): 'file' | 'folder' | undefined {
    const stats = lstatSync(join(this.path, path), { throwIfNoEntry: false })
    return stats && (stats.isDirectory() ? 'folder' : 'file')
  }

  async #remove(path: string): Promise<void> {
    await rm(join(this.path, path))
    for (let above = posix.dirname(path); above !== '.'; above = posix.dirname(above))
      await rmdir(join(this.path, above)).catch(() => {})
  }

  #writeManifest(manifest: Manifest): Promise<void> {
    return this.#write(manifestName, printManifest(manifest))
  }

  async #write(path: string, contents: Parameters<typeof writeFile>[1]): Promise<void> {
    const [partial, file] = [join(this.path, partialName, randomUUID()), join(this.path, path)]
    await writeFile(partial, contents, { flush: true })
    await mkdir(dirname(file), { recursive: true })
    await rename(partial, file)
  }
}

/** In an order that is the same in every run, so that equal names get the same numbers. */
function wantedOf(outputs: Output[], hasNames: boolean): Wanted[] {
  const onBoard = outputs.filter(({ post: { data } }) => data.link === undefined || linkedHash(data.link))
  if (onBoard.length < outputs.length) {
    note(
      `Warning: not saved are ${formatCount(outputs.length - onBoard.length, 'output')} whose data is outside the board.`,
    )
  }
  const wanted = onBoard.map((output) => {
    const { post, tag, input } = output
    const name = (hasNames ? nameOf(post.raw) : undefined) ?? input?.name ?? tag
    const sha256 = linkedHash(post.data.link) ?? hash('sha256', post.data.raw?.bytes ?? '')
    return { output, name: nameFitting(name, post.data.type), sha256 }
  })
  const keyOf = ({ output, name, sha256 }: Wanted): string => [output.tag, name, output.input?.path, sha256].join('\0')
  const keys = new Map(wanted.map((one) => [one, keyOf(one)]))
  return wanted.sort((a, b) => (keys.get(a)! < keys.get(b)! ? -1 : 1))
}

async function sha256Of(file: string): Promise<string> {
  if (lstatSync(file).size < MiB) return hash('sha256', readFileSync(file))
  const sha256 = createHash('sha256')
  for await (const chunk of createReadStream(file)) sha256.update(chunk)
  return sha256.digest('hex')
}

async function inTurns<T>(items: T[], work: (item: T, i: number) => Promise<void>): Promise<void> {
  for (let at = 0; at < items.length; at += filesAtOnce) {
    await Promise.all(items.slice(at, at + filesAtOnce).map((item, i) => work(item, at + i)))
  }
}
