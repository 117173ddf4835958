// Finds what scripts/install-conda.sh has installed.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { sourcePath } from './source.ts'

/** Where a package's programs are, once it is installed. */
export function condaFolder(spec: string): string {
  return join(sourcePath('node_modules/.cache/conda-forge'), spec.replace('=', '-'), 'bin')
}

export interface Program {
  /** Whether its tests run. Under CI they always do, so that a missing program fails them. */
  isExpected: boolean
  path(): string
}

/** A program from that package, or else from the PATH. */
export function condaProgram(spec: string, name: string): Program {
  const folders = [condaFolder(spec), ...(process.env.PATH ?? '').split(delimiter)]
  const found = folders.map((folder) => join(folder, name)).find((path) => existsSync(path))
  return {
    isExpected: Boolean(found || process.env.CI),
    path() {
      if (!found) throw new Error(`${name} is missing. Run: bash scripts/install-conda.sh ${spec}`)
      return found
    },
  }
}
