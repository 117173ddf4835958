// The manifest of an --out folder. It says what each file is, and so which files are ours to replace or remove.
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { z } from 'zod'
import { invalid } from '../../proto/errors.ts'
import { isJson } from '../../proto/text.ts'
import { fileError } from '../failure.ts'

export const manifestName = 'manifest.json'

const fileSchema = z.looseObject({
  // Whoever can edit the manifest must not be able to have a file elsewhere removed.
  path: z.string().refine((path) => !path.includes('\0') && path.split('/').every((part) => !/^\.{0,2}$/.test(part))),
  sha256: z.string(),
})

const manifestSchema = z.looseObject({
  slateboard: z.literal(1),
  /** False from the start of a run until all of its files are there. */
  finished: z.boolean(),
  files: z.array(fileSchema),
})

export type Manifest = z.infer<typeof manifestSchema>
export type ListedFile = z.infer<typeof fileSchema>

export async function readManifest(folder: string): Promise<Manifest | undefined> {
  const path = join(folder, manifestName)
  const text = await readFile(path, 'utf8').catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw fileError('read', path, error)
  })
  if (text === undefined) return undefined
  const { data } = manifestSchema.safeParse(isJson(text) ? JSON.parse(text) : undefined)
  if (data) return data
  throw invalid(`${JSON.stringify(path)} is not a manifest that a run wrote, so it stays. Give --out another folder.`)
}

/** One file to a line. */
export function printManifest({ files, ...facts }: Manifest): string {
  const lines = files.map((file) => `\n  ${JSON.stringify(file)}`)
  return `${JSON.stringify(facts).slice(0, -1)},"files":[${lines.join(',')}\n]}\n`
}
