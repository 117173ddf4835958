import { expect, test } from 'vitest'
import { eventually } from '../support/watch.ts'
import { boardWithCli, jsonLines, linesOf } from './board.ts'

const pair = { per: ['sample'], inputs: { image: ['image'], mask: ['mask'] } }

/** Samples 2 and 4 have an image each. Until it is mended, the segmenter fails on the second, so its pair lacks a mask. */
async function boardWithFailure() {
  const cli = await boardWithCli()
  const { agent } = cli
  const segmenter = { isMended: false }
  async function segment(image) {
    if (segmenter.isMended || (await image.text()) === 'good') return { tags: ['mask'] }
    throw new Error('Too \x1b[2Jdark', { cause: new Error('No light') })
  }
  await (await agent.work('segmenter', ['image'], segment)).stop()
  await agent.join('overlay', pair, () => {})
  for (const data of ['good', 'bad'])
    await agent.reply(await agent.post({ tags: ['sample'] }), { tags: ['image'], data })
  await agent.work('segmenter', ['image'], segment, { maxAttempts: 1 })
  await Promise.all([agent.settled(2), agent.settled(4)])
  return { ...cli, segmenter }
}

test('shows what failed and why, and retries it', async () => {
  const { run, agent, segmenter } = await boardWithFailure()
  expect(linesOf((await run(['groups'])).stdout)).toEqual([
    'GROUP      KIND  WAITING  HELD  DONE  FAILED  INCOMPLETE',
    'segmenter  work        0     0     1       1           0',
    'overlay    join        0     0     1       0           1',
  ])
  expect((await run(['groups', 'jobs', 'segmenter'], { env: { COLUMNS: '30' } })).stdout).toBe(
    '5  failed  Too \\u001b[2Jdark; caused by: No light (after 1 attempt)\n',
  )
  expect((await run(['groups', 'jobs', 'overlay'])).stdout).toBe('4  incomplete  it lacks mask\n')
  expect(jsonLines((await run(['groups', '--json', 'jobs', 'overlay', '--state', 'done'])).stdout)).toMatchObject([
    { id: 2, state: 'done' },
  ])

  segmenter.isMended = true
  expect(await run(['groups', 'retry', 'segmenter', 3, 5])).toMatchObject({
    code: 1,
    stdout: 'Retrying 1 job.\n',
    stderr: 'slateboard: "segmenter" has no failed job for 1 of the ids given. A cancelled job cannot be retried.\n',
  })
  await agent.settled(4)
  expect(jsonLines((await run(['groups', '--json'])).stdout)).toMatchObject([
    { name: 'segmenter', done: 2, failed: 0 },
    { name: 'overlay', done: 2, incomplete: 0 },
  ])
})

test('retry without ids takes every failed job', async () => {
  const { run } = await boardWithFailure()
  expect(await run(['groups', 'retry', 'segmenter', '--json'])).toMatchObject({ code: 0, stdout: '{"retried":1}\n' })
})

test('names a group that has no member and holds retention back, and deletes it', async () => {
  const { run, agent } = await boardWithCli({ keepMessages: 100 })
  await (await agent.work('sleeper', ['job'], () => {})).stop()
  const index = await agent.post({ tags: ['job'] })
  await eventually(async () => expect((await agent.groups.describe('sleeper')).unattended).toBe(true))
  expect(linesOf((await run(['groups'])).stdout)).toEqual([
    'GROUP    KIND  WAITING  HELD  DONE  FAILED',
    `sleeper  work        1     0     0       0  no member; holds retention at ${index}`,
  ])

  expect((await run(['groups', 'delete', 'sleeper'])).code).toBe(0)
  expect(await run(['groups'])).toMatchObject({ code: 0, stdout: '', stderr: 'The board has no work groups.\n' })
})

test.each(['jobs', 'retry', 'delete'])('%s of an unknown group fails in one line', async (action) => {
  const { run } = await boardWithCli()
  const { code, stderr } = await run(['groups', action, 'nobody'])
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^slateboard: There is no group "nobody".*\n$/)])
})

test('work messages are put into words in a list, in a trace and in full', async () => {
  const { run, agent } = await boardWithFailure()
  const { stdout } = await run(['slice', '--kind', 'work'])
  expect(stdout).toMatch(/\[work\] segmenter +declared: works on \[image\]\n/)
  expect(stdout).toMatch(/\[work\] overlay +declared: joins \[image\] and \[mask\] per \[sample\]\n/)
  expect(stdout).toMatch(/\[work\] segmenter +claimed 3 by tester\/\w+\n/)
  expect((await run(['trace', 5, '--direction', 'down'])).stdout).toMatch(
    /└─ .*\[work\] segmenter +failed 5, attempt 1: Too \\u001b\[2Jdark; caused by: No light\n/,
  )
  const failure = await agent.latest({ replyingTo: 5 })
  expect((await run(['read', failure.index])).stdout).toMatch(/work +failed\ngroup +segmenter\njobs +5\n.*error +Too /s)
  expect((await run(['read', (await agent.latest(['mask'])).index])).stdout).toMatch(/job +3 of segmenter\n/)
})

test('a word that is no action is named, with those that there are', async () => {
  const { run } = await boardWithCli()
  expect(await run(['groups', 'segmenter'])).toMatchObject({
    code: 1,
    stderr:
      'slateboard: "segmenter" is no action of groups. It has list, jobs, ignored, answer, retry, dismiss, pause, resume, delete.\n',
  })
})
