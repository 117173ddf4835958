import { pino } from 'pino'
import { expect, test } from 'vitest'
import { deferred } from '../../support/deferred.ts'
import { startHttpBoard } from '../../support/http.ts'
import { runCli } from '../../support/process.ts'
import { eventually, upTo } from '../../support/watch.ts'

const fail = (message) => () => Promise.reject(new Error(message))
const quiet = { onError() {} }

async function start(options) {
  const lines = []
  const logger = pino({}, { write: (line) => lines.push(JSON.parse(line).msg) })
  const board = await startHttpBoard({ logger, ...options })
  const cli = (...args) => runCli([...args, '--url', board.url])
  const metric = async (name) => {
    const line = (await board.get('/metrics')).text.split('\n').find((one) => one.startsWith(`slateboard_${name} `))
    return line && Number(line.split(' ').at(-1))
  }
  return { board, agent: await board.agent(), cli, metric, lines }
}

test('a sound board needs no attention, and shows its idle workers', async () => {
  const { agent, cli } = await start()
  await agent.work('idle', ['nothing'], () => {})
  await agent.runs.begin()
  await eventually(async () =>
    expect((await agent.groups.describe('idle')).idleMembers).toEqual([expect.stringMatching(/^tester/)]),
  )
  const { code, stdout } = await cli('status')
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/Nothing needs attention.*1 run open.*-> slateboard runs 1\n.*% full/s),
  ])
})

test('status and the metrics name each way of being stuck, in the board and in a run', async () => {
  const { board, agent, cli, metric } = await start({ lostAfterMs: 300, keepMessages: 5 })
  const run = await agent.runs.begin({}, { isolate: true })
  const inRun = await board.agent({ url: `${board.url}/runs/${run}` })
  await inRun.groups.declare('nobody', { filters: [['orphan']] })
  await inRun.post({ tags: ['orphan'] })
  await board.write({ source: 'arm', hello: {} })
  const held = deferred()
  await agent.work('slow one', ['slow'], () => held.promise)
  let attempts = 0
  const flaky = () => (++attempts < 7 ? fail('No \u001b[31mlight')() : held.promise)
  await agent.work('flaky', ['flaky'], flaky, { maxAttempts: 9, backoff: { firstMs: 0, maxMs: 0 }, ...quiet })
  await agent.work('broken', ['broken'], fail('Jammed'), { maxAttempts: 1, ...quiet })
  for (const tag of ['slow', 'slow', 'flaky', 'broken']) await agent.post({ tags: [tag] })

  try {
    await eventually(async () => expect([attempts, await metric('jobs_unattended{group="nobody"}')]).toEqual([7, 1]))
    const { code, stdout } = await cli('status', '--older-than', '1s')
    expect(code).toBe(1)
    for (const line of [
      /! "0\/nobody" has no worker, and 1 job waiting. {2}-> slateboard agents\n/,
      /! "flaky" is retrying 1 job. Job \d+, after 6 attempts: No \\u001b\[31mlight {2}-> slateboard groups jobs flaky\n/,
      /! "broken" has 1 failed job. Job \d+, after 1 attempt: Jammed {2}-> slateboard groups retry broken\n/,
      /! "slow one" has 1 job waiting, the oldest for \d+ s/,
      /! "slow one" has held job \d+ for \d+ s. {2}-> slateboard groups jobs 'slow one' --state held\n/,
      /! The agent "arm" has been silent/,
      /! Retention keeps \d+ messages more than it is to, for "0\/nobody"/,
    ])
      expect(stdout).toMatch(line)
    expect(JSON.parse((await cli('status', '--json')).stdout)).toMatchObject({ needsAttention: true, openRuns: 1 })
    expect((await cli('groups', 'jobs', 'flaky')).stdout).toMatch(/held.*light \(after 6 attempts\)/)

    const names = [
      'job_attempts_max{group="flaky"}',
      'job_attempts_failed_total{group="flaky"}',
      'jobs_failed_total{group="broken"}',
      'agents_lost',
      'runs_open',
    ]
    expect(await Promise.all(names.map(metric))).toEqual([6, 6, 1, 1, 1])
    for (const name of [
      'oldest_waiting_seconds{group="slow one"}',
      'longest_held_seconds{group="slow one"}',
      'retention_held_messages',
    ])
      expect(await metric(name)).toBeGreaterThan(1)
  } finally {
    held.resolve()
  }
  // The second job has waited, and the first has run, since before the group without a worker was noticed.
  await eventually(async () => expect(await metric('job_run_seconds_count{group="slow one"}')).toBe(2))
  for (const name of ['wait', 'run'])
    expect(await metric(`job_${name}_seconds_bucket{le="1",group="slow one"}`)).toBe(1)
})

test('runs add no labels to the metrics, and counters start at 0', async () => {
  const { board, metric } = await start()
  expect(await metric('refusals_total{code="unauthorized"}')).toBe(0)
  const agent = await board.agent()
  for (const at of upTo(250)) {
    const run = await agent.runs.begin({}, { isolate: true })
    for (const name of ['step', `unique-${at}`]) await board.board.groups.declare(name, { filters: [['x']] }, { run })
  }
  const { text } = await board.get('/metrics')
  expect(new Set(text.match(/group="[^"]*"/g)).size).toBe(201)
  expect(text).toMatch(/^slateboard_jobs_failed_total\{group="step"\} 0$/m)
  expect(text).toMatch(/^slateboard_build_info\{version="\d+\.\d+\.\d+",format="2"\} 1$/m)
})

test('retention tells of a failure that it removes, and keeps one with keepFailed until it is dismissed', async () => {
  const { board, agent, cli, metric, lines } = await start({ keepMessages: 200 })
  await agent.work('plain', ['a'], fail('Lost'), { maxAttempts: 1, ...quiet })
  await agent.work('careful', ['b'], fail('Kept'), { maxAttempts: 1, keepFailed: true, ...quiet })
  await agent.settled(await agent.post({ tags: ['a'] }))
  const kept = await agent.post({ tags: ['b'] })
  await agent.settled(kept)
  await board.fill(400)
  await eventually(async () => expect(await metric('failed_jobs_trimmed_total{group="plain"}')).toBe(1))
  expect(lines).toContainEqual(expect.stringMatching(/removed 1 failed job of the group "plain"/))
  expect((await agent.bounds()).first).toBe(kept)
  expect((await cli('status')).stdout).toMatch(
    /Kept.*! Retention keeps \d+ messages more than it is to, for "careful"/s,
  )

  await agent.groups.dismiss('careful')
  await board.fill(100)
  await eventually(async () => expect((await agent.bounds()).first).toBeGreaterThan(kept))
  expect(await metric('failed_jobs_trimmed_total{group="careful"}')).toBe(0)
})
