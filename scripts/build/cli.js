// Bundles our own code behind dist/cli/main.js. Node loads a few files much faster than hundreds, and a command still
// loads only the chunks that it needs. The CLI runs no code of its users', so no class has to be the one that the
// package exports.
import { chmodSync, rmSync } from 'node:fs'
import { basename } from 'node:path'
import { build } from 'esbuild'

/** The SDK and the server need the vendored libraries too, so those stay in files of their own. */
const sharedVendor = {
  name: 'shared-vendor',
  setup(bundler) {
    bundler.onResolve({ filter: /\/vendor\/[\w-]+\.[jt]s$/ }, ({ path }) => ({
      path: `../vendor/${basename(path).replace(/\.ts$/, '.js')}`,
      external: true,
    }))
  },
}

export async function writeCli() {
  rmSync('dist/cli-chunks', { recursive: true, force: true })
  await build({
    entryPoints: ['cli/main.ts'],
    outdir: 'dist',
    entryNames: 'cli/[name]',
    chunkNames: 'cli-chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'es2023',
    packages: 'external',
    plugins: [sharedVendor],
  })
  chmodSync('dist/cli/main.js', 0o755)
}
