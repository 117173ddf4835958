// Runs the Python SDK's own tests, a file at a time.
import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { hasPython, pythonPath } from '../lab/python.ts'
import { clonePath } from './support/clone.ts'
import { spawnProcess } from './support/process.ts'

const files = readdirSync(clonePath('python/tests')).filter((name) => name.startsWith('test_'))

test.runIf(hasPython).each(files)('pytest %s', { timeout: 600_000 }, async (file) => {
  const args = ['-m', 'pytest', '--quiet', '-p', 'no:cacheprovider', `tests/${file}`]
  const running = spawnProcess(pythonPath, args, { cwd: clonePath('python'), group: true })
  expect((await running.exited).code, running.output).toBe(0)
})
