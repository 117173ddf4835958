import { expect, test } from 'vitest'
import { distPath, runCli, spawnProcess } from '../support/process.ts'

test("the team is cancelled once, waits out the API's throttling, and finishes with a person's approval", async () => {
  const example = spawnProcess(process.execPath, [distPath('examples/agent-team/main.js')])
  const [, command] = await example.waitFor(/npx slateboard (.*)\n/)
  expect((await runCli(command.split(' '))).code).toBe(0)
  expect([(await example.exited).code, example.stderr]).toEqual([0, ''])
  expect(example.stdout).toMatch(/cancelled with 4 jobs.*job \d+: There.*is approved, after 6 jobs.*throttled [1-9]/s)
})
