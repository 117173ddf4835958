// What goes into a run from the disk, and the names that come out.
import { mkdirSync, symlinkSync } from 'node:fs'
import { join, posix } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { listContext, specOfPath } from '../../../cli/context.ts'
import { FileNames } from '../../../cli/file-names.ts'
import { findInputs } from '../../../cli/run/inputs.ts'
import { project } from './project.ts'

test('no two names share a path, whatever the case, and none leaves the folder', () => {
  const part = fc.constantFrom('a', 'A', 'a-2', 'a.png', '..', '.', '', 'é', 'e\u0301', '\0', '\ud800', 'x'.repeat(300))
  const names = fc.array(
    fc.array(part, { maxLength: 3 }).map((parts) => parts.join('/')),
    { maxLength: 12 },
  )
  const property = fc.property(names, (given) => {
    const folder = new FileNames()
    const paths = given.map((name) => folder.take(name))
    const folded = paths.map((path) => `${path.normalize().toLowerCase()}/`)
    for (const [i, path] of paths.entries()) {
      expect(posix.resolve('/out', path)).toBe(`/out/${path}`)
      expect(path.split('/').filter((one) => Buffer.byteLength(one) > 255 || one.includes('\0'))).toEqual([])
      expect(folded.filter((other) => other.startsWith(folded[i]))).toHaveLength(1)
    }
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})

test('inputs are files, folders and globs, and a path that exists is never a glob', async () => {
  const it = project(
    {},
    { 'in/a.png': '', 'in/d/b.png': '', 'in/.hidden.png': '', 'in/out/c.png': '', 'in/[a].png': '' },
  )
  symlinkSync('..', it.path('in/d/up'))
  const names = async (given) =>
    (await findInputs([it.path(given)], undefined, it.path('in/out'))).map(({ name }) => name)
  expect(await names('in')).toEqual(['[a].png', 'a.png', 'd/b.png'])
  expect(await names('in/**/?.png')).toEqual(['a.png', 'd/b.png'])
  expect(await names('in/[a].png')).toEqual(['[a].png'])
  await expect(names('in/*.jpg')).rejects.toThrow(/No file matches/)
  symlinkSync('nowhere', it.path('in/broken'))
  await expect(names('in')).rejects.toThrow(/Cannot read .*broken/)
})

test('a context leaves out what is ignored and a virtual environment that links outside, and warns of .env', async () => {
  const files = [
    'a.py',
    'data/big',
    'lib/b.py',
    'lib/b.log',
    '.env',
    '.venv/pyvenv.cfg',
    '.git/HEAD',
    '.slateboard-runs/x',
  ]
  const it = project(
    {},
    { ...Object.fromEntries(files.map((name) => [name, ''])), '.slateboardignore': 'data/\r\n*.log\r\nplan.yaml' },
  )
  mkdirSync(it.path('.venv/bin'))
  symlinkSync(process.execPath, it.path('.venv/bin/python'))
  const { paths, warnings } = await listContext(specOfPath(it.cwd))
  expect([...paths]).toEqual(['.env', 'a.py', 'lib', 'lib/b.py'])
  expect(warnings).toEqual([
    expect.stringMatching(/virtual environment.*left out/),
    expect.stringMatching(/\.env.*can read/),
  ])
  const listed = await listContext({ folder: it.cwd, patterns: ['lib/*', 'data/big'] })
  expect([...listed.paths].sort()).toEqual(['data', 'data/big', 'lib', 'lib/b.py'])
  expect([...(await listContext(specOfPath(join(it.cwd, 'lib')), { project: it.cwd })).paths]).toEqual(['b.py'])
})

test('a script that is beside the plan, and not in the context, is named', async () => {
  const { stderr } = await project({ agents: [{ name: 'a', entrypoint: 'node a.js' }] }, { 'a.js': '' }).run()
  expect(stderr).toMatch(/names "a.js", which is beside the plan, but its context is empty.*Its context is empty/s)
})
