import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

const root = dirname(createRequire(import.meta.url).resolve('slateboard/package.json'))

/** A path in the checkout, for code that may be running from dist/. */
export function sourcePath(path: string): string {
  return join(root, path)
}
