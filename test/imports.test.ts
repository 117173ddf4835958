// The linter's rules for imports, tried on a tree in which each is broken.
import { cpSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { expect, test } from 'vitest'
import { clonePath } from './support/clone.ts'
import { spawnProcess, temporaryFolder } from './support/process.ts'

/** A folder may import those in the rows above it. */
const rooms = [
  ['base'],
  ['backends', 'objects'],
  ['log'],
  ['query'],
  ['features/work', 'features/variables'],
  ['board'],
  ['access', 'load', 'wrappers'],
  ['storage'],
  ['http'],
]

function roomCases() {
  const all = rooms.flatMap((row, level) => row.map((room) => ({ room, level })))
  return all.flatMap((from) =>
    all.map((to) => {
      const isNeighbour = from.room === to.room || (from.level === to.level && rooms[to.level].includes('wrappers'))
      const goesRoundBoard = from.room === 'http' && to.room.startsWith('features')
      return [
        `server/${from.room}`,
        `server/${to.room}/x.ts`,
        isNeighbour || (to.level < from.level && !goesRoundBoard),
      ]
    }),
  )
}

const cases = [
  ...roomCases(),
  ['cli/serve', 'server/index.ts', true],
  ['cli/serve', 'server/http/x.ts', false],
  ['agent-sdk/work', 'server/index.ts', false],
  ['server/http/routes', 'agent-sdk/x.ts', false],
  ['viewer', 'cli/x.ts', false],
  ['viewer', 'display/x.ts', true],
  ['viewer', 'inspect/x.ts', true],
  ['inspect', 'cli/x.ts', false],
  ['proto', 'npy/x.ts', false],
  ['npy', 'server/index.ts', false],
]

test('the linter refuses each import that points the wrong way, and a circle of types', async () => {
  const root = temporaryFolder()
  function write(path, text) {
    mkdirSync(dirname(join(root, path)), { recursive: true })
    writeFileSync(join(root, path), text)
  }
  const importing = (file, target) =>
    write(
      file,
      `import type { X as Y } from './${relative(dirname(file), target)}'\n\nexport type X = Y[]\n`.replace(
        './../',
        '../',
      ),
    )
  for (const file of ['biome.json', 'imports.biome.jsonc', '.gitignore']) cpSync(clonePath(file), join(root, file))
  for (const [i, [folder, target]] of cases.entries()) {
    write(target, 'export type X = number\n')
    importing(`${folder}/case-${i}.ts`, target)
  }
  importing('lab/one.ts', 'lab/other.ts')
  importing('lab/other.ts', 'lab/one.ts')

  const flags = ['lint', '--reporter=github', '--max-diagnostics=none']
  const linter = spawnProcess(clonePath('node_modules/.bin/biome'), flags, { cwd: root })
  await linter.exited
  const isRefused = (i) => new RegExp(`noRestrictedImports,file=\\S*case-${i}\\.ts`).test(linter.output)
  expect(cases.map(([folder, target], i) => [folder, target, !isRefused(i)])).toEqual(cases)
  expect(linter.output).toMatch(/noImportCycles,file=\S*one\.ts/)
})
