// Bundles code for Node or for browsers, and ships the licence of each library that goes into a bundle.
import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { join } from 'node:path'
import { build } from 'esbuild'

/** An ES module has no `require`, and one made at its top would break when a user bundles it as CommonJS. */
const withoutRequire = {
  name: 'without-require',
  setup(bundler) {
    bundler.onResolve({ filter: /.*/ }, ({ path, kind }) => {
      const isOutside = isBuiltin(path) || path === 'bufferutil' || path === 'utf-8-validate'
      return kind === 'require-call' && isOutside ? { path, namespace: 'required' } : undefined
    })
    bundler.onLoad({ filter: /.*/, namespace: 'required' }, ({ path }) => {
      const load = isBuiltin(path)
        ? 'process.getBuiltinModule'
        : "process.getBuiltinModule('module').createRequire(bundleUrl)"
      return { contents: `module.exports = ${load}(${JSON.stringify(path)})` }
    })
  },
}

/** x.browser.ts takes the place of x.ts, as `moduleSuffixes` has it for the compiler. */
const browserVariants = {
  name: 'browser-variants',
  setup(bundler) {
    bundler.onResolve({ filter: /^\..*\.ts$/ }, ({ path, resolveDir }) => {
      const variant = join(resolveDir, path.replace(/\.ts$/, '.browser.ts'))
      return existsSync(variant) ? { path: variant } : undefined
    })
  },
}

export function bundleForNode(entry) {
  return bundle(entry, {
    platform: 'node',
    format: 'esm',
    external: ['zod'],
    plugins: [withoutRequire],
    define: { bundleUrl: 'import.meta.url' },
  })
}

export function bundleForBrowser(entry, format) {
  return bundle(entry, { format, external: ['@opentelemetry/api'], plugins: [browserVariants] })
}

async function bundle(entry, options) {
  const { outputFiles, metafile } = await build({
    entryPoints: [entry],
    bundle: true,
    minify: true,
    target: 'es2023',
    write: false,
    metafile: true,
    // protobufjs would use this for 64-bit numbers. Ours are plain numbers.
    alias: { long: './scripts/build/nothing.cjs' },
    ...options,
  })
  const folders = Object.keys(metafile.inputs).flatMap(
    (path) => /.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  )
  // tar comes as one file that has its dependencies inside.
  const tar = folders.find((folder) => folder.endsWith('node_modules/tar'))
  if (tar) folders.push(...dependenciesOf(tar))
  for (const folder of new Set(folders)) copyLicence(folder)
  return outputFiles[0].text
}

function dependenciesOf(folder) {
  const names = Object.keys(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).dependencies)
  return names.map((name) => [folder, '.'].map((root) => join(root, 'node_modules', name)).find(existsSync))
}

function copyLicence(folder) {
  const files = readdirSync(folder).filter((name) => /^(licen[cs]e|notice)/i.test(name))
  // A few of AWS's packages have no such file, and name their licence only in their manifest.
  for (const name of files.length > 0 ? files : ['package.json']) {
    cpSync(join(folder, name), join('dist/licenses', folder.split('node_modules/').at(-1), name))
  }
}
