// Which files are in a context.
import { existsSync, lstatSync, readFileSync, realpathSync } from 'node:fs'
import { basename, dirname, isAbsolute, join, posix, relative, resolve } from 'node:path'
import type { Readable } from 'node:stream'
import ignore from 'ignore'
import { checkLink } from '../agent-sdk/formats/links.ts'
import { packContext } from '../agent-sdk/formats/pack.ts'
import { invalid, quote } from '../proto/errors.ts'
import { decodeText } from '../proto/text.ts'
import { expandGlob, type Found, isGlob, statOf, walk } from './walk.ts'

export interface ContextSpec {
  /** An absolute path. */
  folder: string
  /** Paths or globs below it. `.` is all of it. With none, `folder` is one file, and may be a link to anywhere. */
  patterns?: string[]
}

export interface Context {
  folder: string
  /** Below the folder. Each one's folders are among them. */
  paths: Set<string>
  /** What a person should know of it. */
  warnings: string[]
}

const ignoreFile = '.slateboardignore'
/** Git's folder, boards' data, the ignore file, and the package that the runner supplies. */
const neverPacked = /(^|\/)(\.git|\.slateboard(-runs.*|ignore)?|node_modules\/(\.bin\/)?slateboard)$/

/** A folder gives its contents, and a file itself, wherever it is. */
export function specOfPath(path: string): ContextSpec {
  return statOf(path)?.isDirectory() ? { folder: path, patterns: ['.'] } : { folder: path }
}

/**
 * The paths that a pattern names. If there are none, it throws an error whose text is made to follow "is not valid:".
 */
export function expandPattern(folder: string, pattern: string): string[] {
  const path = posix.normalize(pattern).replace(/\/$/, '')
  if (isAbsolute(pattern) || path.split('/')[0] === '..') {
    throw invalid(`${quote(pattern)} is outside ${JSON.stringify(folder)}. A list names only what is below that.`)
  }
  if (lstatSync(join(folder, path), { throwIfNoEntry: false })) return [path]
  const { base, found } = isGlob(path) ? expandGlob(folder, path) : { base: '', found: [] }
  if (found.length === 0) throw invalid(`there is nothing at ${JSON.stringify(join(folder, path))}.`)
  return found.map((one) => posix.join(base, one.path))
}

export interface ListOptions {
  /** Another folder whose ignore file counts, beside the context's own. */
  project?: string
  /** Takes an absolute path. */
  isLeftOut?(path: string): boolean
}

/** What a pattern names outright is always in it. What a glob or a folder brings may be left out. */
export async function listContext({ folder, patterns }: ContextSpec, options: ListOptions = {}): Promise<Context> {
  if (!patterns) return warnOfSecrets({ folder, paths: new Set([basename(folder)]), warnings: [] }, dirname(folder))
  const ignoreTests = [...new Set([folder, options.project ?? folder])].map(ignoreTestOf)
  const isLeftOut = ({ path, kind }: Found): boolean => {
    const file = join(folder, path)
    return (
      neverPacked.test(path) || options.isLeftOut?.(file) || ignoreTests.some((test) => test(file, kind === 'folder'))
    )
  }
  const paths = new Set<string>()
  for (const pattern of patterns) {
    const isOutright = existsSync(join(folder, pattern))
    for (const path of expandPattern(folder, pattern)) {
      const isFolder = path === '.' || lstatSync(join(folder, path)).isDirectory()
      if (!isOutright && isLeftOut({ path, kind: isFolder ? 'folder' : 'file' })) continue
      for (let above = path; above !== '.'; above = posix.dirname(above)) paths.add(above)
      const skip = (found: Found): boolean => isLeftOut({ ...found, path: posix.join(path, found.path) })
      if (isFolder) for (const found of walk(join(folder, path), { skip })) paths.add(posix.join(path, found.path))
    }
  }
  const context = { folder, paths, warnings: [] }
  await dropBrokenEnvironments(context)
  warnOfLooseLinks(context)
  return warnOfSecrets(context, folder)
}

/** The archive depends on nothing but the names, the contents and the executable bits. */
export function pack({ folder, paths }: Context, gzip = true): Readable {
  return packContext(folder, { gzip, filter: (path) => paths.has(path) })
}

function ignoreTestOf(folder: string): (file: string, isFolder: boolean) => boolean {
  const path = join(folder, ignoreFile)
  if (!existsSync(path)) return () => false
  const rules = ignore({ ignorecase: false, allowRelativePaths: true }).add(decodeText(readFileSync(path), path))
  return (file, isFolder) => {
    const below = relative(folder, file)
    return !below.startsWith('../') && rules.ignores(isFolder ? `${below}/` : below)
  }
}

/** A Python virtual environment usually links to the interpreter that made it, which is outside the context. */
async function dropBrokenEnvironments({ folder, paths, warnings }: Context): Promise<void> {
  const markers = [...paths].filter((path) => path.endsWith('/pyvenv.cfg'))
  for (const environment of markers.map(posix.dirname)) {
    const inside = [...paths].filter((path) => path.startsWith(`${environment}/`))
    const links = inside.filter((path) => lstatSync(join(folder, path)).isSymbolicLink())
    const checks = await Promise.allSettled(links.map((path) => checkLink(folder, path)))
    if (checks.every(({ status }) => status === 'fulfilled')) continue
    for (const path of [environment, ...inside]) paths.delete(path)
    warnings.push(
      `The virtual environment ${shown(folder, environment)} links to files outside it, so it is left out of the context. Activate it before you run, to put it on the PATH.`,
    )
  }
}

function warnOfLooseLinks({ folder, paths, warnings }: Context): void {
  for (const path of paths) {
    if (!lstatSync(join(folder, path)).isSymbolicLink() || !existsSync(join(folder, path))) continue
    const target = relative(realpathSync(folder), realpathSync(join(folder, path)))
    if (target === '' || target.startsWith('..') || paths.has(target)) continue
    warnings.push(
      `The link ${shown(folder, path)} leads to ${shown(folder, target)}, which is not in the context. List that too.`,
    )
  }
}

function warnOfSecrets(context: Context, folder: string): Context {
  const { paths, warnings } = context
  for (const path of [...paths].filter((one) => /(^|\/)\.env(\.(?!example$|sample$)[^/]*)?$/.test(one))) {
    warnings.push(
      `The context holds ${shown(folder, path)}, which whoever reads the board can read. To leave it out, list it in ${ignoreFile}.`,
    )
  }
  return context
}

function shown(folder: string, path: string): string {
  return JSON.stringify(relative(resolve(), join(folder, path)))
}

/** The words of a shell command that name files below the folder, as paths from there. */
export function filesNamedIn(command: string, folder: string): string[] {
  const words = command.split(/[\s;|&<>()='"]+/).filter((word) => word !== '' && !isAbsolute(word))
  const paths = new Set(words.map(posix.normalize).filter((path) => !path.startsWith('../')))
  return [...paths].filter((path) => statOf(join(folder, path))?.isFile())
}
