import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startRunner } from '../../../agent-sdk/index.ts'
import { hasPython, pythonPath } from '../../../lab/python.ts'
import { expectNoneLeft, processesIn, startedGroups } from '../../support/agents.ts'
import { connectAgent, startBoard, take } from '../../support/board.ts'
import { spawnCli, temporaryFolder } from '../../support/process.ts'
import { jsonLines } from '../board.ts'

function run(plan, args = [], files = {}) {
  const cwd = temporaryFolder()
  for (const [name, text] of Object.entries({ 'plan.yaml': JSON.stringify(plan), ...files }))
    writeFileSync(join(cwd, name), text)
  return spawnCli(['run', 'plan.yaml', '--grace', '2s', ...args], { cwd })
}

const it = test.runIf(hasPython)
const python = { name: 'py', context: resolve('examples/python-worker'), entrypoint: `'${pythonPath}' worker.py` }
const wordPlan = { agents: [{ ...python, attributes: { top: 1 } }], inputs: { tags: ['text'] }, outputs: ['words'] }
const idler = { name: 'idler', entrypoint: 'sleep 1000' }

it('takes inputs through the Python worker, reports the one that fails, and keeps its board', async () => {
  const cli = run(wordPlan, ['a.txt', 'b.txt', '--json', '--keep'], {
    'a.txt': 'to be or not To',
    'b.txt': Buffer.of(255),
  })
  const [, url] = await cli.waitFor(/stays up at (\S+)/)
  expect(jsonLines(cli.stdout)).toMatchObject([
    { source: 'py', post: { data: { json: { words: 5, commonest: { to: 2 } } } } },
    { settled: true, done: 1, failed: 1 },
  ])
  expect(cli.stderr).toMatch(/word-counter: job \d+, of b.txt, failed: .*can't decode/)
  const agent = await connectAgent({ url })
  expect((await agent.agents()).map(({ state }) => state)).toEqual(['gone', 'gone'])
  await expectNoneLeft(await startedGroups(agent))
  expect((await cli.kill('SIGINT')).code).toBe(1)
})

it('fails when no group takes the inputs, and names an output that never came', async () => {
  const cli = run({ ...wordPlan, inputs: { tags: ['txet'] } }, ['a.txt'], { 'a.txt': 'word' })
  expect((await cli.exited).code).toBe(1)
  expect(cli.stderr).toMatch(/No output has the tag "words".*No group took the inputs, whose tags are \["txet"\]/s)
})

it("uses a board's runners, and stops its own agents and no others", async () => {
  const board = await startBoard({ token: 'secret' })
  const agent = await board.agent({ token: 'secret' })
  const runner = await startRunner({ url: board.url, token: 'secret', name: 'gpu-1' })
  onTestFinished(() => runner.stop())
  await agent.createAgent(idler, { runner: 'gpu-1' })
  const plan = { ...wordPlan, agents: [{ ...python, runner: 'gpu', replicas: 2 }] }
  const cli = run(plan, ['a.txt', '--url', board.url, '--token', 'secret'], { 'a.txt': 'word' })
  expect((await cli.exited).code).toBe(0)
  const [other, ...own] = await startedGroups(agent)
  await expectNoneLeft(own)
  expect([own.length, processesIn([other]).length > 0]).toEqual([2, true])
  expect(await agent.latest({ kinds: ['halt'] })).toBeUndefined()
})

it.each([
  [{ entrypoint: './absent' }, [], /a \| .*absent.*not found\n.*"a" exited with code 127 before its hello/],
  [{ entrypoint: 'echo "oh no" >&2; exit 3', restart: 'on-failure' }, [], /a \| oh no\n.*code 3 before its hello/],
  [{ entrypoint: 'true' }, [], /code 0 before its hello/],
  [{ entrypoint: 'sleep 1000' }, ['--ready-timeout', '50ms'], /No hello within 0.05 s from idler, a/],
])('fails, and leaves nothing, when an agent never gets ready: %j', async (spec, args, words) => {
  const board = await startBoard()
  const cli = run({ agents: [idler, { name: 'a', ...spec }] }, ['--url', board.url, ...args])
  expect([(await cli.exited).code, cli.stderr]).toEqual([1, expect.stringMatching(words)])
  expect(processesIn(await startedGroups(await board.agent()))).toEqual([])
})

it.each([
  [{ agents: [idler, { name: 'a' }] }, [], /^slateboard: plan.yaml:1: The field agents\[1\].entrypoint is missing.\n$/],
  [{ agents: [idler, { ...python, runner: 'gpu' }] }, [], /plan.yaml:1: The field agents\[1\].runner is "gpu"/],
  [{ agents: [idler] }, ['absent.png'], /Cannot read "absent.png"/],
  [{ agents: [idler] }, ['*.absent'], /No file matches/],
])('starts nothing after mistake %#', async (plan, args, words) => {
  const board = await startBoard()
  const cli = run(plan, ['--url', board.url, ...args])
  expect([(await cli.exited).code, cli.stderr]).toEqual([1, expect.stringMatching(words)])
  expect(await (await board.agent()).latest({ kinds: ['createAgent'] })).toBeUndefined()
})

it.each([
  ['Ctrl-C', ({ cli }) => cli.kill('SIGINT'), 130, /ready/],
  ['SIGKILL', ({ cli }) => cli.kill('SIGKILL'), null, /ready/],
  ['a halt', ({ agent }) => agent.halt(), 1, /halted by "tester"/],
  [
    "an agent's death",
    ({ groups }) => process.kill(groups[0], 'SIGKILL'),
    1,
    /"py" was killed by SIGKILL before the work/,
  ],
])('leaves no process after %s midway', async (_, interrupt, code, words) => {
  const board = await startBoard()
  const agent = await board.agent()
  // A group with no member keeps the run from settling.
  await (await agent.work('absent', ['batch'], () => {})).stop()
  const cli = run({ agents: [{ ...python, entrypoint: `exec ${python.entrypoint}` }] }, ['--url', board.url])
  await take(agent.listen(['batch'], { from: 0 }), 1)
  const groups = await startedGroups(agent)
  await interrupt({ cli, agent, groups })
  expect([(await cli.exited).code, cli.stderr]).toEqual([code, expect.stringMatching(words)])
  await expectNoneLeft(groups)
})

it('reports the inputs that a join ignores, and still succeeds', async () => {
  const source = `
    import { runUntilComplete } from 'slateboard'
    const spec = { per: ['batch'], inputs: { batch: ['batch'], sample: ['input'] } }
    await runUntilComplete({ setup: (agent) => agent.join('align', spec, () => {}) })`
  const plan = { agents: [{ name: 'aligner', context: 'agent.mjs', entrypoint: 'node agent.mjs' }] }
  const cli = run(plan, ['a', 'b', 'c'], { a: '', b: '', c: '', 'agent.mjs': source })
  expect((await cli.exited).code).toBe(0)
  expect(cli.stderr).toMatch(
    /input \d+, of b, was ignored: .*already.*of c, was ignored.*Jobs: 1 done. 2 inputs ignored/s,
  )
})
