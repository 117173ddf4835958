import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { build } from 'esbuild'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { condaFolder } from '../../lab/conda.ts'
import { startBoard } from '../support/board.ts'
import { clonePath, outsideClone } from '../support/clone.ts'
import { spawnProcess, temporaryFolder } from '../support/process.ts'
import { copySource, install, pack } from './install.ts'

const nodeFolder = (major) =>
  process.version.startsWith(`v${major}.`) ? dirname(process.execPath) : condaFolder(`nodejs=${major}`)
const majors = ['20', '24'].filter((major) => process.env.CI || existsSync(nodeFolder(major)))
const installMs = 400_000
const root = mkdtempSync(join(tmpdir(), 'slateboard-'))
let tarball = ''

beforeAll(async () => {
  const gitUrl = await copySource(join(root, 'source'))
  async function allElse() {
    tarball = await pack(join(root, 'source'))
    await install(join(root, 'tarball'), tarball)
  }
  // Both must have ended before the folder is removed, even if one fails.
  const outcomes = await Promise.allSettled([install(join(root, 'git-url'), gitUrl), allElse()])
  for (const { reason } of outcomes) if (reason) throw reason
}, installMs)
afterAll(() => rmSync(root, { recursive: true }))

async function outputOf(running) {
  expect((await running.exited).code, running.output).toBe(0)
  expect(running.stderr).not.toMatch(/\(node:\d+\) .*Warning/)
  return running.stdout
}

test('the tarball is under 2 MB', () => {
  expect(statSync(tarball).size).toBeLessThan(2_000_000)
})

describe.each(['tarball', 'git-url'])('installed from a %s', (origin) => {
  const project = join(root, origin)
  const installed = (path) => join(project, 'node_modules/slateboard', path)

  test('it holds the product and the .proto file, and none of the tools that build or test it', () => {
    const schema = createRequire(join(project, 'package.json')).resolve('slateboard/slateboard.proto')
    expect(readFileSync(schema, 'utf8')).toBe(readFileSync(clonePath('proto/slateboard.proto'), 'utf8'))
    expect(readdirSync(installed('.'))).toEqual(expect.arrayContaining(['LICENSE', 'README.md']))
    const tools = [
      'test',
      'scripts',
      'dist/bench',
      'dist/examples',
      'dist/faults',
      'dist/lab',
      '../typescript',
      '../.bin/node',
    ]
    expect(tools.filter((path) => existsSync(installed(path)))).toEqual([])
  })

  test('it brings at most 99 packages, and the licences of those that it has bundled', () => {
    const { packages } = JSON.parse(readFileSync(join(project, 'node_modules/.package-lock.json'), 'utf8'))
    expect(Object.keys(packages).filter((path) => !/@types\/node$|undici-types$/.test(path)).length).toBeLessThan(100)
    for (const name of [
      'ws',
      'undici',
      'protobufjs',
      'tar',
      'minizlib',
      '@modelcontextprotocol/sdk',
      'p-limit',
      'preact',
    ]) {
      expect(readdirSync(installed(`dist/licenses/${name}`)).join()).toMatch(/licen[cs]e/i)
    }
  })

  test("a page's strict TypeScript needs no types of Node", async () => {
    await outputOf(
      spawnProcess(process.execPath, [
        clonePath('node_modules/typescript/bin/tsc'),
        '-p',
        join(project, 'tsconfig.page.json'),
      ]),
    )
  })

  let compiled = null
  const compile = () =>
    (compiled ??= outputOf(
      spawnProcess(process.execPath, [clonePath('node_modules/typescript/bin/tsc'), '-p', project]),
    ))

  describe.each(majors)('on Node %s', (major) => {
    function start(program, ...args) {
      const env = { ...outsideClone, PATH: nodeFolder(major) + delimiter + outsideClone.PATH }
      return spawnProcess(program, args, { cwd: project, env, group: true })
    }
    // With --no, npx never takes a package of this name from a registry.
    const slateboard = (...args) => start('npx', '--no', '--', 'slateboard', ...args)

    test('npx slateboard serve keeps a board on disk, and has its viewer', async () => {
      const server = slateboard('serve', '--port', 0, '--backend', `disk:${temporaryFolder()}`)
      const [, url] = await server.waitFor(/listening on (\S+)\n/)
      expect(await (await fetch(url)).text()).toMatch(/<script>.{10000,}<\/script>/s)
      expect((await fetch(`${url}/v1/posts?tag=note`, { method: 'POST', body: 'kept' })).status).toBe(201)
      expect(await (await fetch(`${url}/v1/messages/0/data`)).text()).toBe('kept')
    })

    test('slateboard run runs a plan, whose agent imports the SDK', async () => {
      const output = await outputOf(slateboard('run', 'plan.yaml', 'input.txt', '--json'))
      const [result, progress] = output.trim().split('\n').map(JSON.parse)
      expect(result.post.data.json).toEqual({ text: 'QUIET WORDS\n', node: major })
      expect(progress).toMatchObject({ settled: true, done: 1, failed: 0 })
    })

    test('a strict TypeScript program uses the SDK, the formats and the server', async () => {
      await compile()
      expect(JSON.parse(await outputOf(start('node', 'program.mjs')))).toEqual({
        node: major,
        doubled: [2, 4, 6],
        sawWrites: true,
      })
    })

    // The rest of the code loads on demand, where a package that is only a devDependency would go unnoticed.
    if (origin !== 'tarball') return
    test.each(['esm', 'cjs'])(
      'an agent that is bundled as %s runs with no package and no file beside it',
      async (format) => {
        const outfile = join(temporaryFolder(), `agent.${format === 'esm' ? 'mjs' : 'cjs'}`)
        const entryPoints = [join(project, 'bundled.mjs')]
        expect(
          (
            await build({
              entryPoints,
              outfile,
              format,
              bundle: true,
              platform: 'node',
              minify: format === 'cjs',
              keepNames: true,
            })
          ).warnings,
        ).toEqual([])
        const { url } = await startBoard()
        for (const scheme of ['http', 'ws'])
          expect(await outputOf(start('node', outfile, url.replace('http', scheme)))).toBe('200000\n')
      },
    )

    test('slateboard mcp lists its tools', async () => {
      const server = slateboard('mcp')
      server.child.stdin.end('{"jsonrpc":"2.0","id":1,"method":"tools/list"}\n')
      expect(await outputOf(server)).toContain('"name":"post"')
    })

    test('every module loads', async () => {
      expect(Number(await outputOf(start('node', 'load-all.mjs')))).toBeGreaterThan(3)
    })
  })
})
