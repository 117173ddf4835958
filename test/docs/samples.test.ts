// The TypeScript samples of a page, in their order, are one program. It must pass the strict compiler and run on an
// empty board, and a `console.log` with a comment after it must print that.

import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { hasPython, pythonPath } from '../../lab/python.ts'
import { startBoard } from '../support/board.ts'
import { clonePath } from '../support/clone.ts'
import { spawnProcess, temporaryFolder } from '../support/process.ts'

const pages = ['README.md', ...readdirSync(clonePath('docs'), { recursive: true }).map((path) => `docs/${path}`)]
  .filter((path) => path.endsWith('.md'))
  .map((path) => [
    path,
    Array.from(readFileSync(clonePath(path), 'utf8').matchAll(/^```ts\n(.*?)^```$/gms), ([, code]) => code).join('\n'),
  ])
  .filter(([, program]) => program)

async function compileAndRun(program) {
  const cwd = temporaryFolder()
  const { url } = await startBoard()
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(clonePath(), join(cwd, 'node_modules/slateboard'))
  for (const name of ['@types', '@opentelemetry', 'zod'])
    symlinkSync(clonePath(`node_modules/${name}`), join(cwd, 'node_modules', name))
  writeFileSync(join(cwd, 'page.mts'), program.replaceAll('http://localhost:8080', url))
  const strictly =
    '--strict --skipLibCheck --module nodenext --target es2022 --types node --lib es2023,dom,esnext.disposable'
  async function run(...args) {
    const running = spawnProcess(process.execPath, args, { cwd, env: { SLATEBOARD_URL: url } })
    expect((await running.exited).code, running.output).toBe(0)
    return running.stdout
  }
  await run(clonePath('node_modules/typescript/bin/tsc'), ...strictly.split(' '), 'page.mts')
  // Node 20 has no WebSocket without this, and the samples for a page need one.
  const lines = (await run('--experimental-websocket', 'page.mjs')).split('\n')
  const promised = Array.from(program.matchAll(/console\.log\(.* \/\/ (.*)$/gm), ([, text]) =>
    text.split(', then '),
  ).flat()
  for (const line of promised) {
    expect(lines).toContain(line)
    lines.splice(0, lines.indexOf(line) + 1)
  }
}

test.each(pages)('the TypeScript of %s compiles and runs', (_, program) => compileAndRun(program))

test.each([
  ['a loose type', 'export const half = (whole) => whole / 2', /implicitly/],
  ['a failure', "throw new Error('Broken')", /Broken/],
  ['other output', 'console.log(1) // 2', /to include '2'/],
])('a sample with %s fails', (_, program, reason) => expect(compileAndRun(program)).rejects.toThrow(reason))

test.for([
  ['docs/how-to/work.md', 'bash', 'shout', 'TWO WORDS'],
  ['README.md', 'python', 'count-words', '{"words":2}'],
  ['python/README.md', 'python', 'count-words', '2'],
  ['docs/how-to/smcore.md', 'python', 'count-words', '2'],
])('the worker in %s, in %s, does its job', async ([path, language, group, result], { skip }) => {
  skip(language === 'python' && !hasPython)
  const board = await startBoard()
  const [, code] = new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, 'ms').exec(readFileSync(clonePath(path), 'utf8'))
  const program = code.replaceAll('localhost:8080', `localhost:${new URL(board.url).port}`)
  spawnProcess(language === 'python' ? pythonPath : 'bash', ['-c', program], {
    env: { SLATEBOARD_URL: board.url },
    group: true,
  })
  const agent = await board.agent()
  await agent.groups.declare(group, { filters: [['text']] })
  expect(await (await agent.ask({ tags: ['text'], data: 'two words' })).text()).toBe(result)
})
