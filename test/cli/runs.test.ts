import { expect, test } from 'vitest'
import { boardWithCli, jsonLines } from './board.ts'

test('runs lists and shows runs, and cancel ends one', async () => {
  const { agent, run } = await boardWithCli()
  expect((await run(['runs'])).stderr).toMatch(/no runs/)
  await agent.work('g', ['x'], () => {}, { manual: true })
  const id = await agent.runs.begin({ tags: ['nightly'] })
  await run(['post', 'a', '--tag', 'x', '--replying-to', id, '--priority', '-3', '--delay', '30d'])
  const { stdout } = await run(['slice', '--run', id, '--tag', 'x', '--json'])
  expect(jsonLines(stdout)).toMatchObject([{ run: id, post: { priority: -3, delayMs: 2_592_000_000 } }])
  expect((await run(['cancel', id, '--reason', 'Wrong\u001b file'])).stdout).toBe(`Cancelled run ${id} and 1 job.\n`)
  const shown = (await run(['runs', id])).stdout
  expect(shown).toMatch(/cancelled .* 1 failed \(1 cancelled\) +nightly\nReason: Wrong.+ file\n.*g +1 failed/s)
  expect(shown).not.toContain('\u001b')
  expect(jsonLines((await run(['runs', '--open', '--json'])).stdout)).toEqual([])
  expect((await run(['groups', 'dismiss', 'g'])).stdout).toBe('Dismissed 1 job.\n')
})

test('a person answers a job of a manual group, but not while it is paused, and not twice', async () => {
  const { agent, run } = await boardWithCli()
  await agent.work('approval', ['draft'], () => ({ tags: ['by-machine'] }), { manual: true })
  const draft = await agent.post({ tags: ['draft'] })
  const answer = () => run(['groups', 'answer', 'approval', draft, 'yes', '--tag', 'approved'])
  await run(['groups', 'pause', 'approval'])
  expect((await run(['groups'])).stdout).toMatch(/paused; waits for a person/)
  expect(await answer()).toMatchObject({ code: 1, stderr: expect.stringContaining('cannot be answered now') })
  await run(['groups', 'resume', 'approval'])
  const reply = await agent.read(Number((await answer()).stdout))
  expect([reply.tags, reply.replyingTo, reply.source, await reply.text()]).toEqual([
    ['approved'],
    [draft],
    'cli',
    'yes',
  ])
  expect((await answer()).code).toBe(1)
})

test('a stopAgent on an ordinary post is accepted, and pointed to cancel', async () => {
  const { agent, run } = await boardWithCli()
  await agent.stopAgent(await agent.post({}))
  await agent.stopAgent(await agent.createAgent({ name: 'a', entrypoint: 'true' }))
  expect((await run(['slice'])).stderr).toMatch(/^[^\n]*stopAgent at 1 .*slateboard cancel 0\n$/)
})

test("a list of messages gives a context's size, and not its bytes", async () => {
  const { agent, run } = await boardWithCli()
  await agent.createAgent({ name: 'a', entrypoint: 'true', context: Buffer.alloc(20_000, 1) })
  const { stdout } = await run(['slice', '--kind', 'createAgent'], { env: { COLUMNS: '200' } })
  expect([stdout.includes('AQEB'), stdout]).toEqual([false, expect.stringMatching(/context.*19.5 KiB/)])
})
