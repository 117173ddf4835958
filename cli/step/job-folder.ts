// The folder in which one job's command runs: `work` is a copy of the context, and `input` has what the job is given.
// Small files are handled by blocking calls, since a trip to the thread pool costs more than they do.
import {
  constants,
  copyFileSync,
  createWriteStream,
  mkdirSync,
  readlinkSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { copyFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import type { Post } from '../../agent-sdk/index.ts'
import { MiB } from '../../proto/limits.ts'
import { nameOf } from '../../proto/payload.ts'
import { FileNames, safeParts } from '../file-names.ts'
import type { Found } from '../walk.ts'

/** A job's inputs, as a handler of `work`, of `gather` or of `join` gets them. */
export type Inputs = { one: Post } | { many: Post[] } | { named: Record<string, Post> }

/** The context, as it was when the worker started. */
export interface Template {
  folder: string
  entries: Found[]
}

const savedAtOnce = 8

/** A file that `isWatched` gets the time 0, which shows afterwards whether the command has written it. */
export async function copyContext(
  { folder, entries }: Template,
  to: string,
  isWatched: (path: string) => boolean,
): Promise<void> {
  mkdirSync(to, { recursive: true })
  for (const { path, kind } of entries) {
    const [original, copy] = [join(folder, path), join(to, path)]
    if (kind === 'folder') mkdirSync(copy)
    else if (kind === 'link') symlinkSync(readlinkSync(original), copy)
    // A hard link would let one job change what the next one sees.
    else if (statSync(original).size < MiB) copyFileSync(original, copy)
    else await copyFile(original, copy, constants.COPYFILE_FICLONE)
    if (kind === 'file' && isWatched(path)) utimesSync(copy, 0, 0)
  }
}

/**
 * Gives the variables that lead to the inputs from `cwd`. The paths are relative, so a command that prints one gives
 * the same bytes in every run.
 */
export async function saveInputs(inputs: Inputs, cwd: string, signal: AbortSignal): Promise<Record<string, string>> {
  const files: [path: string, post: Post][] = []
  const env: Record<string, string> = {}
  const fileOf = (post: Post): string => safeParts(nameOf(post.raw) ?? 'input').at(-1)!
  const names = new FileNames()
  if ('one' in inputs) {
    env.INPUT = `../input/${fileOf(inputs.one)}`
    files.push([env.INPUT, inputs.one])
  } else if ('many' in inputs) {
    env.INPUT = '../input'
    mkdirSync(join(cwd, env.INPUT))
    for (const post of inputs.many) files.push([`../input/${names.take(nameOf(post.raw) ?? 'input')}`, post])
  } else {
    for (const [name, post] of Object.entries(inputs.named)) {
      const path = `../input/${names.take(`${variableOf(name).toLowerCase()}/${fileOf(post)}`)}`
      env[`INPUT_${variableOf(name).toUpperCase()}`] ??= path
      env[`INPUT_${variableOf(name)}`] = path
      files.push([path, post])
    }
  }
  for (const folder of new Set(files.map(([path]) => dirname(path)))) mkdirSync(join(cwd, folder), { recursive: true })
  for (let at = 0; at < files.length; at += savedAtOnce) {
    await Promise.all(files.slice(at, at + savedAtOnce).map(([path, post]) => save(post, join(cwd, path), signal)))
  }
  return env
}

/** What follows INPUT_ in the name of the variable for a join's input. */
export function variableOf(input: string): string {
  return input.replace(/\W/g, '_')
}

async function save({ data }: Post, file: string, signal: AbortSignal): Promise<void> {
  if (data.link === undefined) writeFileSync(file, await data.bytes())
  else await pipeline(data.stream({ signal }), createWriteStream(file))
}
