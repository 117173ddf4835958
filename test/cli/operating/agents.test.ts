import { randomBytes } from 'node:crypto'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { expectNoneLeft, startedGroups } from '../../support/agents.ts'
import { connectAgent } from '../../support/board.ts'
import { startHttpBoard } from '../../support/http.ts'
import { runCli, spawnCli, spawnServer, temporaryFolder } from '../../support/process.ts'
import { eventually } from '../../support/watch.ts'

/** An agent that notes its starts and stops in a file, takes a moment to stop, and has a context too large to be inline. */
function newAgent() {
  const [context, notes] = [temporaryFolder(), join(temporaryFolder(), 'notes')]
  writeFileSync(join(context, 'weights'), randomBytes(100_000))
  writeFileSync(
    join(context, 'main.sh'),
    `exec 2>/dev/null; test -s weights && echo start >> ${notes}; trap 'sleep 0.3; echo stop >> ${notes}; exit' TERM; while :; do sleep 0.05; done`,
  )
  const life = () => (existsSync(notes) ? readFileSync(notes, 'utf8').trim().replaceAll('\n', ' ') : '')
  return {
    start: ['start', 'watcher', '--context', context, '--', 'exec sh main.sh'],
    expectLife: (text) => eventually(() => expect(life()).toBe(text)),
  }
}

async function start(options) {
  const board = await startHttpBoard(options)
  const env = { SLATEBOARD_URL: board.url }
  async function runner() {
    const running = spawnCli(['runner', '--name', 'gpu', '--grace', '1s'], { env })
    await running.waitFor(/ready/)
    return running
  }
  const standing = async () => (await board.get('/v1/agents/standing')).json.messages.length
  return { board, runner, standing, agents: (...args) => runCli(['agents', ...args], { env }) }
}

test('an agent comes back with its runner, one copy at a time, until it is stopped', async () => {
  const { board, runner, standing, agents } = await start()
  const { start: args, expectLife } = newAgent()
  expect((await agents(...args)).stderr).toContain('No runner is ready')
  const first = await runner()
  expect(await agents(...args)).toMatchObject({ code: 0, stderr: 'Started "watcher" on "gpu".\n' })
  expect(await agents(...args)).toMatchObject({ code: 1, stderr: expect.stringContaining('already') })
  await expectLife('start')

  await first.kill('SIGTERM')
  const second = await runner()
  await expectLife('start stop start')
  await second.kill('SIGKILL')
  await runner()
  await expectLife('start stop start stop start')
  // A runner of the same name, beside one that is alive.
  await runner()
  await expectLife('start stop start stop start stop start')

  expect(await agents('stop', 'watcher')).toMatchObject({ code: 0, stderr: 'Stopped "watcher".\n' })
  await expectLife('start stop start stop start stop start stop')
  expect([await standing(), (await agents('stop', 'watcher')).code]).toEqual([0, 1])
  await expectNoneLeft(await startedGroups(await board.agent()))
})

test('it outlives the trimming of its request and its context, and can be stopped while its runner is away', async () => {
  const { board, runner, standing, agents } = await start({ keepMessages: 5, objectGraceMs: 50 })
  const { start: args, expectLife } = newAgent()
  const first = await runner()
  await agents(...args)
  await first.kill('SIGTERM')
  const agent = await board.agent()
  const { data } = await agent.read(await agent.post({ data: randomBytes(100_000) }))
  await board.fill(100)
  await eventually(async () => expect((await board.get(data.link)).status).toBe(404))

  const second = await runner()
  await expectLife('start stop start')
  await second.kill('SIGTERM')
  expect(await agents('stop', 'watcher')).toMatchObject({ code: 0, stderr: expect.stringContaining('is to stop') })
  expect(await standing()).toBe(0)
})

test('it starts again after an exit with 0, and a halt stops it for good', async () => {
  const { board, runner, standing } = await start()
  const running = await runner()
  const agent = await board.agent()
  await agent.createAgent({ name: 'brief', entrypoint: 'true', restart: 'always' }, { runner: 'gpu' })
  await eventually(async () => expect((await startedGroups(agent)).length).toBeGreaterThan(1))
  await agent.halt()
  await running.exited
  expect(await standing()).toBe(0)
})

test("it comes back with a server's own runner", async () => {
  const cwd = temporaryFolder()
  const { start: args, expectLife } = newAgent()
  const first = await spawnServer(['--autorun'], { cwd })
  await runCli(['agents', ...args], { env: { SLATEBOARD_URL: first.url } })
  await expectLife('start')
  await first.kill()
  const second = await spawnServer(['--autorun'], { cwd, port: first.port })
  await expectLife('start stop start')
  const groups = await startedGroups(await connectAgent({ url: second.url }))
  await second.kill()
  await expectNoneLeft(groups)
})

test("a plan's agent with restart: always comes back with its runner, and is gone once the plan has ended", async () => {
  const { board, runner, standing } = await start()
  const folder = temporaryFolder()
  const program = `import { runUntilComplete } from 'slateboard'
    await runUntilComplete({ setup: (agent) => agent.work('echo', ['second'], () => ({ tags: ['out'] })) })`
  writeFileSync(join(folder, 'echo.mjs'), program)
  writeFileSync(join(folder, 'a.txt'), 'a')
  writeFileSync(
    join(folder, 'plan.yaml'),
    'agents: [{name: echo, entrypoint: node echo.mjs, context: echo.mjs, restart: always}]',
  )
  const agent = await board.agent()
  await agent.groups.declare('gate', { filters: [['input']], manual: true })
  const first = await runner()
  const run = spawnCli(['run', 'plan.yaml', 'a.txt', '--url', board.url], { cwd: folder })
  const { value: input } = await agent.listen(['input'], { from: 0 }).next()
  await first.kill('SIGTERM')
  await agent.groups.answer('gate', input, { tags: ['second'] })
  await runner()
  expect([(await run.exited).code, await standing()]).toEqual([0, 0])
})
