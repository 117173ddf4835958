// Plans that share a board.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { startRunner } from '../../../agent-sdk/index.ts'
import { hasRelease, releasePath } from '../../../lab/release.ts'
import { expectNoneLeft, startedGroups } from '../../support/agents.ts'
import { startBoard, take } from '../../support/board.ts'
import { distPath, spawnCli, temporaryFolder } from '../../support/process.ts'
import { eventually, upTo } from '../../support/watch.ts'
import { jsonLines } from '../board.ts'

/** It is written against the release, where that is at hand. Its jobs wait until the variable "go" is set. */
const source = `
import { attributes, runUntilComplete } from '${pathToFileURL((hasRelease ? releasePath : distPath)('agent-sdk/index.js'))}'
await runUntilComplete({
  setup: (agent, signal) =>
    agent.work('threshold', ['input'], async () => {
      for await (const _ of agent.variable('go').watch({ signal })) break
      return { tags: ['output'], data: attributes().threshold }
    }),
})`

function run(url, { threshold = 1, isolate = true, files = 5 } = {}) {
  const cwd = temporaryFolder()
  const agents = [{ name: 'worker', context: 'agent.mjs', entrypoint: 'node agent.mjs', attributes: { threshold } }]
  writeFileSync(join(cwd, 'plan.yaml'), JSON.stringify({ agents, isolate, outputs: ['output'] }))
  writeFileSync(join(cwd, 'agent.mjs'), source)
  return spawnCli(['run', 'plan.yaml', ...Array(files).fill('plan.yaml'), '--json', '--grace', '2s', '--url', url], {
    cwd,
  })
}

async function start(options) {
  const board = await startBoard(options)
  const agent = await board.agent()
  const untilInputs = (count) => take(agent.listen(['input'], { from: 0 }), count)
  return { url: board.url, agent, untilInputs, go: () => agent.variable('go').set(1) }
}

async function addRunner(url, name) {
  const runner = await startRunner({ url, name, graceMs: 2000 })
  onTestFinished(() => runner.stop())
}

const outputsOf = ({ stdout }) => jsonLines(stdout).flatMap(({ post }) => post?.data.json ?? [])

test('two isolated plans at once each have their own results, on the runners that know runs', async () => {
  const { url, agent, untilInputs, go } = await start()
  await agent.hello({ isRunner: true })
  await addRunner(url, 'z-shared')
  const runs = [1, 2].map((threshold) => run(url, { threshold }))
  await untilInputs(10)
  await go()
  expect(await Promise.all(runs.map(({ exited }) => exited))).toMatchObject([{ code: 0 }, { code: 0 }])
  expect(runs.map(outputsOf)).toEqual([Array(5).fill(1), Array(5).fill(2)])
  expect(await agent.runs.list()).toMatchObject(upTo(2).map(() => ({ state: 'ended', done: 5, agents: [] })))
})

test('without isolate, a plan warns of its rival, and at Ctrl-C says how to cancel its jobs', async () => {
  const { url, agent, untilInputs } = await start()
  await addRunner(url, 'shared')
  const first = run(url, { isolate: false })
  const [{ run: id }] = await untilInputs(5)
  await run(url, { isolate: false }).waitFor(
    new RegExp(`Run ${id} is open, and also has the agents worker.*isolate: true`),
  )
  expect((await first.kill('SIGINT')).code).toBe(130)
  expect(first.stderr).toContain(`slateboard cancel ${id} --url ${url}`)
  expect(await agent.runs.describe(id)).toMatchObject({ state: 'ended', cancelled: 0 })
})

test('Ctrl-C cancels an isolated run, and the next does only its own jobs', async () => {
  const { url, agent, untilInputs, go } = await start()
  const first = run(url, { files: 30 })
  await untilInputs(30)
  // A batch that is still open would be cancelled too, and counted.
  await eventually(async () => expect((await agent.runs.describe(0)).batches ?? []).toEqual([]))
  expect((await first.kill('SIGINT')).code).toBe(130)
  expect(first.stderr).toContain('Run 0 is cancelled.')
  await go()
  expect((await run(url, { threshold: 2, files: 1 }).exited).code).toBe(0)
  expect(await agent.runs.list()).toMatchObject([
    { state: 'ended', done: 1 },
    { state: 'cancelled', cancelled: 30 },
  ])
  expect(await agent.slice(0, 0, { filter: { tags: ['output'] } })).toHaveLength(1)
})

test('a run whose command was killed stays open, and a cancel stops its agents', async () => {
  const { url, agent, untilInputs } = await start()
  await addRunner(url, 'shared')
  const cli = run(url)
  const [{ run: id }] = await untilInputs(5)
  await cli.kill('SIGKILL')
  expect(await agent.runs.list({ open: true })).toMatchObject([{ id, agents: ['worker'] }])
  await agent.cancel(id)
  await expectNoneLeft(await startedGroups(agent))
})

test('a run that is cancelled from elsewhere fails, and gives the reason', async () => {
  const { url, agent, untilInputs } = await start()
  const cli = run(url)
  await agent.cancel((await untilInputs(5))[0].run, { reason: 'Not today' })
  expect([(await cli.exited).code, cli.stderr]).toEqual([1, expect.stringContaining('Not today')])
})

test('a run that stands still until its runner counts as lost carries on', async () => {
  const { url, agent, untilInputs, go } = await start({ lostAfterMs: 1500 })
  const cli = run(url)
  await untilInputs(5)
  const groups = await startedGroups(agent)
  const signalAll = (signal) => [cli.pid, ...groups.map((group) => -group)].map((pid) => process.kill(pid, signal))
  signalAll('SIGSTOP')
  await eventually(async () => expect((await agent.agents()).map(({ state }) => state)).toEqual(['lost', 'lost']))
  signalAll('SIGCONT')
  await eventually(async () => expect((await agent.agents()).map(({ state }) => state)).toEqual(['ready', 'ready']))
  await go()
  expect([(await cli.exited).code, outputsOf(cli)]).toEqual([0, Array(5).fill(1)])
})
