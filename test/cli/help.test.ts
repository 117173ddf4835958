import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { runCli } from '../support/process.ts'

test('--help loads no package but commander', async () => {
  const { code, stderr } = await runCli(['--help'], { env: { NODE_DEBUG: 'esm' } })
  expect(code).toBe(0)
  const loaded = Array.from(stderr.matchAll(/Storing file:\S*node_modules\/([^/]+)/g), ([, name]) => name)
  expect([...new Set(loaded)]).toEqual(['commander'])
})

test('every command has examples in its help, and every flag is in the reference', async () => {
  const reference = readFileSync(new URL('../../docs/reference/cli.md', import.meta.url), 'utf8')
  const [, list] = (await runCli(['--help'])).stdout.split(/Commands:|\n {2}help /)
  const commands = list.match(/(?<=^ {2})\w+/gm)
  expect(commands).toContain('serve')
  for (const command of commands) {
    const { stdout } = await runCli([command, '--help'])
    expect(stdout.split('Examples:')[1]).toContain(`slateboard ${command}`)
    for (const flag of stdout.match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm)) expect(reference).toContain(`\`${flag}`)
  }
})
