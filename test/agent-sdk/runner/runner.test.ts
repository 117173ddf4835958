import { randomBytes } from 'node:crypto'
import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished, vi } from 'vitest'
import { packContext } from '../../../agent-sdk/formats/index.ts'
import { startRunner } from '../../../agent-sdk/index.ts'
import { expectNoneLeft, processesIn, startedGroups } from '../../support/agents.ts'
import { startBoard, take } from '../../support/board.ts'
import { spawnCli, temporaryFolder } from '../../support/process.ts'

async function setUp(options = {}, runnerOptions = {}) {
  const board = await startBoard(options)
  const agent = await board.agent({ token: options.token })
  const workDir = temporaryFolder()
  async function addRunner() {
    const runner = await startRunner({ url: board.url, name: 'r', graceMs: 200, workDir, ...runnerOptions })
    onTestFinished(() => runner.stop())
    return runner
  }
  const create = (entrypoint, spec = {}) => agent.createAgent({ name: 'a', entrypoint, ...spec }, { runner: 'r' })
  const told = async (request, tag, count = 1) =>
    Promise.all(
      (await take(agent.listen({ replyingTo: request, tags: [`runner:${tag}`] }, { from: request }), count)).map(
        (post) => post.json(),
      ),
    )
  const printed = (request) => take(agent.messages({ replyingTo: request, kinds: ['log'] }, { from: request }), 1)
  return { url: board.url, agent, workDir, addRunner, create, told, printed }
}

const stubborn = `(trap '' TERM; echo up; while :; do sleep 1; done) & wait`

it('runs a Node agent from its context, with a token, attributes and no other secret', async () => {
  const tokens = [
    { name: 'runner', token: 'for-runner', role: 'write' },
    { name: 'agents', token: 'for-agents', role: 'write' },
  ]
  Object.assign(process.env, { RUNNER_SECRET: 'x', WANTED: 'y' })
  const runnerOptions = { token: 'for-runner', agentToken: 'for-agents', passEnv: ['WANTED'] }
  const { agent, workDir, addRunner, create, told } = await setUp({ token: 'admin', tokens }, runnerOptions)
  await addRunner()
  const [context, marker] = [temporaryFolder(), join(temporaryFolder(), 'marker')]
  writeFileSync(
    join(context, 'a.mjs'),
    `import { attributes, runUntilComplete } from 'slateboard'
    console.log('token', process.env.SLATEBOARD_TOKEN)
    await runUntilComplete({ loop: (a) => a.post({ tags: ['env'], data: [attributes(), process.env] }).then(() => false) })`,
  )
  const name = `$(touch ${marker}) '"`
  const request = await create('node a.mjs', { name, attributes: { name }, context: packContext(context) })
  expect(await told(request, 'ended')).toEqual([{ name, code: 0, stopped: false, output: ['token [token]'] }])

  const [attributes, env] = await (await agent.latest({ tags: ['env'], source: name })).json()
  expect([attributes, env.SLATEBOARD_TOKEN, env.WANTED, env.RUNNER_SECRET]).toEqual([
    { name },
    'for-agents',
    'y',
    undefined,
  ])
  const trace = await agent.trace(request, { direction: 'down' })
  expect(trace.map(({ tags, kind }) => tags[0] ?? kind)).toEqual([
    'createAgent',
    'runner:claimed',
    'runner:started',
    'log',
    'runner:exited',
  ])
  expect([existsSync(marker), readdirSync(workDir)]).toEqual([false, []])
})

it.each(['halt', 'haltAndCatchFire'])('leaves no child that ignores SIGTERM after a %s', async (kind) => {
  const { agent, addRunner, create, printed } = await setUp({}, kind === 'halt' ? {} : { graceMs: 600_000 })
  const runner = await addRunner()
  await printed(await create(stubborn))
  await agent[kind]()
  await runner.finished
  await expectNoneLeft(await startedGroups(agent))
  expect(await agent.agents()).toMatchObject([{ name: 'r', state: 'gone' }])
})

it('stops one agent on stopAgent, and lets it finish although its shell has died', async () => {
  const { agent, addRunner, create, told, printed } = await setUp({}, { graceMs: 30_000 })
  await addRunner()
  const polite = `(trap 'sleep 0.2; echo finished; exit' TERM; echo up; while :; do sleep 1; done) & wait`
  const [one, two] = [await create(polite, { restart: 'on-failure' }), await create(polite)]
  await Promise.all([one, two].map(printed))
  await agent.stopAgent(one)
  expect(await told(one, 'ended')).toMatchObject([{ stopped: true, output: expect.arrayContaining(['finished']) }])
  expect(processesIn([(await told(two, 'started'))[0].pid])).not.toEqual([])
  expect(await agent.agents()).toMatchObject([{ load: 1 }])
})

it('leaves no process and no folder when it is killed', async () => {
  const { url, agent, workDir, create, printed } = await setUp()
  const runner = spawnCli(['runner', '--url', url, '--name', 'r', '--grace', '1s', '--work-dir', workDir])
  await printed(await create(stubborn))
  await runner.kill('SIGKILL')
  await expectNoneLeft(await startedGroups(agent))
  expect(readdirSync(workDir)).toEqual([])
})

it('restarts on failure until the agent succeeds, and reports what cannot start', async () => {
  const { addRunner, create, told } = await setUp()
  await addRunner()
  const count = join(temporaryFolder(), 'count')
  const request = await create(`echo >> ${count}; [ $(wc -l < ${count}) -eq 3 ]`, { restart: 'on-failure' })
  expect((await told(request, 'exited', 3)).map(({ code }) => code)).toEqual([1, 1, 0])
  const broken = await create('true', { context: 'no archive', restart: 'on-failure' })
  expect(await told(broken, 'ended')).toMatchObject([{ error: expect.stringMatching(/archive/) }])
})

it('logs a flood at a bounded rate, and keeps its last lines', async () => {
  const { agent, addRunner, create, told } = await setUp()
  await addRunner()
  const [{ output }] = await told(await create('seq 50000; head -c 1000000 /dev/zero | tr "\\0" x'), 'ended')
  expect(output.slice(-2)).toEqual(['50000', `${'x'.repeat(2000)}…`])
  const logs = await agent.slice(0, 0, { filter: { kinds: ['log'] } })
  expect(logs.length).toBeLessThan(2000)
  expect(logs.some(({ log }) => /\d+ lines of output left out/.test(log.message))).toBe(true)
})

it('takes at its start only what is neither claimed nor cancelled, and once with a namesake', async () => {
  const { agent, addRunner, create, told } = await setUp()
  await create('true', { name: 'halted' })
  await agent.halt()
  const first = await addRunner()
  await told(await create('true', { name: 'finished' }), 'ended')
  await first.stop()
  await agent.stopAgent(await create('true', { name: 'stopped' }))
  await agent.createAgent({ name: 'foreign', entrypoint: 'true' }, { runner: 'r2' })
  const waiting = await create('true', { name: 'waiting' })
  const runners = await Promise.all([addRunner(), addRunner()])
  await told(waiting, 'ended')
  await told(await create('true', { name: 'new' }), 'ended')
  await Promise.all(runners.map((runner) => runner.stop()))
  const claims = await agent.slice(0, 0, { filter: { tags: ['runner:claimed'] } })
  expect(await Promise.all(claims.map(async (post) => (await post.json()).name))).toEqual([
    'finished',
    'waiting',
    'new',
  ])
})

it('still tells of an agent, restarts it and stops it when retention has trimmed its createAgent', async () => {
  const { agent, addRunner, create } = await setUp({ keepMessages: 20, objectGraceMs: 300 })
  await addRunner()
  const [context, crash] = [temporaryFolder(), join(temporaryFolder(), 'crash')]
  writeFileSync(join(context, 'a.sh'), `echo up; until rm ${crash} 2>/dev/null; do sleep 0.05; done; exit 1`)
  writeFileSync(join(context, 'large'), randomBytes(100_000))
  const news = agent.messages([{ kinds: ['log'] }, { tags: ['runner:ended'] }])
  const next = async () => (await news.next()).value
  const request = await create('sh a.sh', { context: packContext(context), restart: 'on-failure' })
  expect((await next()).log.message).toBe('a: up')

  const stored = (await agent.read(request)).createAgent.spec.context
  const afterwards = next()
  await Promise.all(Array.from({ length: 30 }, () => agent.post({})))
  await vi.waitFor(() => expect(stored.bytes()).rejects.toMatchObject({ code: 'not_found' }), { timeout: 20_000 })
  writeFileSync(crash, '')
  expect(await afterwards).toMatchObject({ replyingTo: [request], log: { message: 'a: up' } })
  await agent.stopAgent(request)
  expect(await (await next()).json()).toMatchObject({ stopped: true })
  await expect(agent.stopAgent(request)).rejects.toMatchObject({ code: 'trimmed' })
})

it('works on a board that stores nothing', async () => {
  const { addRunner, create, told } = await setUp({ backend: 'reflection' })
  await addRunner()
  expect(await told(await create('exit 3'), 'ended')).toMatchObject([{ code: 3 }])
})

it('says goodbye for an agent that it stopped, and that said none', async () => {
  const { agent, addRunner, create, told } = await setUp()
  await addRunner()
  const program = `const agent = await (await import("slateboard")).connect(); await agent.hello(); setInterval(() => {}, 1000)`
  const request = await create(`node --input-type=module -e '${program}'`)
  await agent.waitForAgents(['a'])
  await agent.stopAgent(request)
  await told(request, 'ended')
  expect((await agent.agents()).find(({ name }) => name === 'a').state).toBe('gone')
})
