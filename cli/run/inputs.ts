// The files that a run is given: by name, as folders, as globs, or in a list.
import { accessSync, constants } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { basename, join, resolve } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { invalid } from '../../proto/errors.ts'
import { decodeText } from '../../proto/text.ts'
import { fileError } from '../failure.ts'
import { note } from '../print/terminal.ts'
import { expandGlob, type Found, isGlob, statOf, walk } from '../walk.ts'

export interface InputFile {
  /** As it was given, or the given folder joined with the path below that. */
  path: string
  /** Its path below the folder that was given, or for a glob below the part before the first wildcard. */
  name: string
}

/** `out` is the folder for the results, which must not come back as inputs. */
export async function findInputs(
  given: string[],
  list: string | undefined,
  out: string | undefined,
): Promise<InputFile[]> {
  const listed = list === undefined ? [] : await readList(list)
  const inputs = [...given, ...listed].flatMap((path) => filesAt(path, out && resolve(out)))
  for (const { path } of inputs) {
    try {
      accessSync(path, constants.R_OK)
    } catch (error) {
      throw fileError('read', path, error)
    }
  }
  return inputs
}

/**
 * Drops a file that was reached twice, as through its folder and a list. Steps know inputs by name, so it warns of
 * equal names.
 */
export function eachOnce(inputs: InputFile[]): InputFile[] {
  const byPath = new Map<string, InputFile>()
  for (const input of inputs) if (!byPath.has(resolve(input.path))) byPath.set(resolve(input.path), input)
  const byName = new Map([...byPath.values()].map((input) => [input.name, input]))
  const twin = [...byPath.values()].find((input) => byName.get(input.name) !== input)
  if (twin) {
    const both = [twin, byName.get(twin.name)!].map(({ path }) => JSON.stringify(path)).join(' and ')
    note(
      `Warning: ${both} have the same name. A gather and --out may number them differently. Give a folder or a glob that is above both.`,
    )
  }
  return [...byPath.values()]
}

function filesAt(given: string, out: string | undefined): InputFile[] {
  const stats = statOf(given)
  if (stats?.isDirectory()) {
    const files = filesBelow(given, out)
    if (files.length === 0) throw invalid(`The folder ${JSON.stringify(given)} has no files, but for any hidden ones.`)
    return files
  }
  if (stats || !isGlob(given)) return [{ path: given, name: basename(given) }]

  const { base, found } = expandGlob('.', given, { followLinks: true })
  const isOutput = (path: string): boolean => `${resolve(path)}/`.startsWith(`${out}/`)
  const files = found
    .filter(isFile)
    .map(({ path }) => ({ path: join(base, path), name: path }))
    .filter(({ path }) => !isOutput(path))
  if (files.length === 0) throw invalid(`No file matches ${JSON.stringify(given)}.`)
  return files
}

function filesBelow(folder: string, out: string | undefined): InputFile[] {
  const skip = ({ path }: Found): boolean => basename(path).startsWith('.') || resolve(folder, path) === out
  return walk(folder, { followLinks: true, skip })
    .filter(isFile)
    .map(({ path }) => ({ path: join(folder, path), name: path }))
}

/** A link that leads nowhere counts, so that it is reported and not passed over. */
function isFile({ kind }: Found): boolean {
  return kind === 'file' || kind === 'link'
}

/** A path on each line, or before each zero byte as `find -print0` writes them. */
async function readList(list: string): Promise<string[]> {
  const bytes = await (list === '-' ? buffer(process.stdin) : readFile(list)).catch((error) =>
    Promise.reject(fileError('read', list, error)),
  )
  const text = decodeText(bytes, list === '-' ? 'The list of inputs' : list)
  const lines = text.includes('\0') ? text.split('\0') : text.split(/\r\n?|\n/)
  const paths = lines
    .filter((line) => line.trim() !== '')
    .map((line) => (statOf(line) ? line : line.trim().replace(/^"(.*)"$/, '$1')))
  if (paths.length === 0) throw invalid(`${list === '-' ? 'stdin' : list} lists no input.`)
  return paths
}
