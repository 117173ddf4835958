// Builds dist/: the codecs, the compiled source, the bundled libraries, the CLI, the SDK for browsers, the schema of
// plans, and the viewer.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { bundleForBrowser, bundleForNode } from './bundle.js'
import { writeCli } from './cli.js'
import { writeCodecs } from './codecs.js'

writeCodecs(['proto/slateboard.proto'], 'proto/generated.js')
writeCodecs(['proto/slateboard.proto', 'server/log/stored.proto'], 'server/log/generated.js')
const passed = await Promise.all(['.', 'tsconfig.browser.json', 'viewer'].map(compile))
for (const asset of [
  'proto/slateboard.proto',
  'proto/generated.js',
  'server/log/stored.proto',
  'server/log/generated.js',
]) {
  cpSync(asset, `dist/${asset}`)
}
// The example's agents run from a copy of their folder, so what they import must be in it.
for (const part of ['package.json', 'LICENSE', 'lib']) {
  cpSync(`node_modules/pngjs/${part}`, `dist/examples/count-objects/node_modules/pngjs/${part}`, { recursive: true })
}
if (passed.includes(false)) process.exit(1)
await Promise.all([writeVendored(), writeCli(), writeBrowserSdk(), writeViewer()])
await writePlanSchema()

async function compile(project) {
  const compiler = spawn(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project], { stdio: 'inherit' })
  return (await once(compiler, 'exit'))[0] === 0
}

async function writeVendored() {
  for (const name of readdirSync('vendor').flatMap((file) => file.match(/^[\w-]+(?=\.ts$)/) ?? [])) {
    writeFileSync(`dist/vendor/${name}.js`, await bundleForNode(`vendor/${name}.ts`))
  }
}

async function writeBrowserSdk() {
  writeFileSync('dist/browser/index.js', await bundleForBrowser('agent-sdk/portable.ts', 'esm'))
  // Users' compilers know nothing of our variants, and look for these types under the plain name.
  for (const file of readdirSync('dist/browser', { recursive: true }).filter((path) =>
    path.endsWith('.browser.d.ts'),
  )) {
    renameSync(`dist/browser/${file}`, `dist/browser/${file.replace('.browser.', '.')}`)
  }
}

async function writeViewer() {
  const [style, script] = await Promise.all(
    ['styles/main.css', 'main.tsx'].map((entry) => bundleForBrowser(`viewer/${entry}`)),
  )
  // Given as functions, so that a "$" in the code is not taken for a pattern.
  const page = readFileSync('viewer/index.html', 'utf8')
    .replace('<!-- style -->', () => `<style>${style}</style>`)
    .replace('<!-- script -->', () => `<script>${script}</script>`)
  mkdirSync('dist/viewer', { recursive: true })
  writeFileSync('dist/viewer/index.html', page)
}

async function writePlanSchema() {
  const [{ z }, { planSchema }] = await Promise.all([import('zod'), import('../../dist/cli/run/plan-schema.js')])
  const forEditors = { title: 'A Slateboard plan', ...z.toJSONSchema(planSchema, { io: 'input', target: 'draft-7' }) }
  writeFileSync('dist/plan.schema.json', `${JSON.stringify(forEditors, null, 2)}\n`)
}
