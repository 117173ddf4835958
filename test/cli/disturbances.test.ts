// What terminals, npm, supervisors and closed pipes do to long-running processes.
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startRunner } from '../../agent-sdk/index.ts'
import { eventually } from '../server/backends/network.ts'
import { startBoard } from '../support/board.ts'
import { cliPath, distPath, spawnCli, spawnProcess, spawnServer, temporaryFolder } from '../support/process.ts'

const saving = ['--backend', 'memory', '--save', 'board']
const isSaved = (cwd) => existsSync(join(cwd, 'board')) && !existsSync(join(cwd, 'board.running'))

/** A worker whose handler runs the post's text as a shell command, and then the code `afterCommand`. */
function workerFile(afterCommand = '') {
  const file = join(temporaryFolder(), 'worker.mjs')
  writeFileSync(
    file,
    `import { exec } from 'node:child_process'
    import { promisify } from 'node:util'
    import { runUntilComplete } from ${JSON.stringify(distPath('agent-sdk/index.js'))}
    await runUntilComplete({
      setup: (agent) => agent.work('g', ['job'], async (post) => void (await promisify(exec)(await post.text()).finally(() => { ${afterCommand} })), { maxAttempts: 1 }),
    })`,
  )
  return file
}

async function boardWithWorker(afterCommand) {
  const { url, agent: connect } = await startBoard()
  const agent = await connect()
  const worker = spawnProcess(process.execPath, [workerFile(afterCommand)], {
    env: { SLATEBOARD_URL: url, SLATEBOARD_NAME: 'w' },
    group: true,
  })
  await agent.waitForAgents(['w'])
  return { agent, worker }
}

/** Posts a job, and waits until its command runs. */
async function startJob(agent, command) {
  const marker = join(temporaryFolder(), 'started')
  const index = await agent.post({ tags: ['job'], data: `touch ${marker}; ${command}` })
  await eventually(() => expect(existsSync(marker)).toBe(true))
  return index
}

test.each([
  ['SIGINT', 'SIGINT'],
  ['SIGINT', 'SIGTERM'],
  ['SIGTERM', 'SIGHUP'],
])('a board is saved after %s with %s on its heels', async (first, echo) => {
  const cwd = temporaryFolder()
  const server = await spawnServer(saving, { cwd, env: { SLATEBOARD_PORT: 'tcp://10.0.0.1:8080' } })
  void server.waitFor(/Stopping/).then(() => server.kill(echo))
  expect([(await server.kill(first)).code, isSaved(cwd)]).toEqual([0, true])
})

test.each([
  ['Ctrl-C', '/bin/bash', (npm) => npm.kill('SIGINT')],
  ['SIGTERM to npm alone', '/bin/sh', (npm) => npm.child.kill('SIGTERM')],
  ['SIGKILL to npm alone', '/bin/bash', (npm) => npm.child.kill('SIGKILL')],
])('under npm, %s saves the board and leaves no server', async (_, shell, stop) => {
  const cwd = temporaryFolder()
  mkdirSync(join(cwd, 'node_modules/.bin'), { recursive: true })
  symlinkSync(cliPath, join(cwd, 'node_modules/.bin/slateboard'))
  const start = `node node_modules/.bin/slateboard serve --port 0 ${saving.join(' ')}`
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ scripts: { start } }))
  const npm = spawnProcess('npm', ['start', `--script-shell=${shell}`, '--no-update-notifier'], { cwd, group: true })
  await npm.waitFor(/listening/)
  stop(npm)
  await npm.exited
  expect(isSaved(cwd)).toBe(true)
})

test('a worker works on when the reader of its stderr has gone', async () => {
  const { agent, worker } = await boardWithWorker()
  worker.child.stderr.destroy()
  for (const [data, failed] of [
    ['false', 1],
    ['false', 1],
    ['true', 0],
  ]) {
    expect(await agent.settled(await agent.post({ tags: ['job'], data }))).toMatchObject({ failed })
  }
  expect((await worker.kill('SIGTERM')).code).toBe(0)
})

test("a Ctrl-C that ends a handler's program gives the job back at no cost", async () => {
  const { agent, worker } = await boardWithWorker()
  await startJob(agent, 'exec sleep 300')
  expect((await worker.kill('SIGINT')).code).toBe(0)
  expect(await agent.groups.describe('g')).toMatchObject({ waiting: 1, failed: 0 })
})

test("that holds too if the worker hears of the program's end before its own signal", async () => {
  const { agent, worker } = await boardWithWorker("process.kill(process.pid, 'SIGINT')")
  await agent.post({ tags: ['job'], data: 'kill -INT $$' })
  expect((await worker.exited).code).toBe(0)
  expect(await agent.groups.describe('g')).toMatchObject({ waiting: 1, failed: 0 })
})

test('a signal that ends only the program fails the job', async () => {
  const { agent } = await boardWithWorker()
  expect(await agent.settled(await agent.post({ tags: ['job'], data: 'kill -INT $$' }))).toMatchObject({ failed: 1 })
})

test.each([
  ['stopAgent', ({ agent, request }) => agent.stopAgent(request)],
  ['a halt', ({ agent }) => agent.halt()],
  ["the runner's stop", ({ runner }) => runner.stop()],
])("after %s, a handler's program finishes within the grace", async (_, stop) => {
  const { url, agent: connect } = await startBoard()
  const [agent, runner] = [await connect(), await startRunner({ url, name: 'r', graceMs: 30_000 })]
  onTestFinished(() => runner.stop())
  const request = await agent.createAgent(
    { name: 'w', entrypoint: `true && node ${workerFile()}; true` },
    { runner: 'r' },
  )
  await agent.waitForAgents(['w'])
  const index = await startJob(agent, 'sleep 1')
  await stop({ agent, request, runner })
  expect(await agent.settled(index, { timeoutMs: 20_000 })).toMatchObject({ done: 1 })
})

test('run stops its agents, and tells of a failed job, when nobody reads its output', async () => {
  const { url, agent: connect } = await startBoard({ token: 'admin' })
  const [cwd, runner] = [temporaryFolder(), await startRunner({ url, name: 'r', token: 'admin' })]
  onTestFinished(() => runner.stop())
  const plan = {
    agents: [{ name: 'w', entrypoint: `node ${workerFile()}` }],
    inputs: { tags: ['job'] },
    outputs: ['job'],
  }
  for (const [name, text] of Object.entries({ plan: JSON.stringify(plan), bad: 'false' }))
    writeFileSync(join(cwd, name), text)
  const run = spawnCli(['run', 'plan', 'bad', '--url', url, '--token', 'admin'], { cwd })
  run.child.stdout.destroy()
  expect((await run.exited).code).toBe(1)
  expect(await (await connect({ token: 'admin' })).agents()).toContainEqual(
    expect.objectContaining({ name: 'w', state: 'gone' }),
  )
})
