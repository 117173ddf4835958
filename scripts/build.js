// Compiles the source into dist/, copies the files that it reads at run time, writes the schema of plans, and
// bundles the viewer.
import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { buildSync } from 'esbuild'

const failed = ['.', 'viewer'].filter(
  (project) =>
    spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', project], { stdio: 'inherit' }).status !== 0,
)
for (const asset of ['proto/slateboard.proto', 'server/log/stored.proto']) cpSync(asset, `dist/${asset}`)
// The example's agents run from a copy of their folder, so what they import must be in it.
for (const part of ['package.json', 'LICENSE', 'lib']) {
  cpSync(`node_modules/pngjs/${part}`, `dist/examples/count-objects/node_modules/pngjs/${part}`, { recursive: true })
}
if (failed.length > 0) process.exit(1)
if (existsSync('dist/cli/main.js')) chmodSync('dist/cli/main.js', 0o755)

const [{ z }, { planSchema }] = await Promise.all([import('zod'), import('../dist/cli/run/plan-schema.js')])
const forEditors = { title: 'A Slateboard plan', ...z.toJSONSchema(planSchema, { io: 'input', target: 'draft-7' }) }
writeFileSync('dist/plan.schema.json', `${JSON.stringify(forEditors, null, 2)}\n`)

const bundle = (entry) =>
  buildSync({ entryPoints: [entry], bundle: true, minify: true, write: false }).outputFiles[0].text
// Given as functions, so that a "$" in the code is not taken for a pattern.
const page = readFileSync('viewer/index.html', 'utf8')
  .replace('<!-- style -->', () => `<style>${bundle('viewer/styles/main.css')}</style>`)
  .replace('<!-- script -->', () => `<script>${bundle('viewer/main.tsx')}</script>`)
mkdirSync('dist/viewer', { recursive: true })
writeFileSync('dist/viewer/index.html', page)
// The page holds these libraries' code, so their licences go with it.
for (const name of ['preact', '@preact/signals', '@preact/signals-core', '@dagrejs/dagre', '@dagrejs/graphlib']) {
  cpSync(`node_modules/${name}/LICENSE`, `dist/viewer/licenses/${name}/LICENSE`)
}
