// Finds the release of format 1, which scripts/install-release.sh has built.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { sourcePath } from './source.ts'

const folder = sourcePath('node_modules/.cache/release-1')

export const hasRelease = existsSync(join(folder, 'installed'))

/** A file in its dist/. */
export function releasePath(path: string): string {
  if (!hasRelease) throw new Error('The earlier release is missing. Run: bash scripts/install-release.sh')
  return join(folder, 'dist', path)
}
