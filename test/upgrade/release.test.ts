// This version beside the release of format 1 itself.
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { Connection } from '../../agent-sdk/connection/connection.ts'
import { settingsOf } from '../../agent-sdk/connection/options.ts'
import { startMongo } from '../../lab/mongo.ts'
import { startRedis } from '../../lab/redis.ts'
import { hasRelease, releasePath } from '../../lab/release.ts'
import { send } from '../fixtures/answers.js'
import { storeNames } from '../fixtures/stored.ts'
import { connectAgent, startBoard, take } from '../support/board.ts'
import { runCli, spawnServer, temporaryFolder } from '../support/process.ts'
import { eventually } from '../support/watch.ts'

const newPlace = {
  disk: async () => `disk:${temporaryFolder()}`,
  redis: () => urlOf(startRedis()),
  mongo: () => urlOf(startMongo()),
}

async function urlOf(starting) {
  const server = await starting
  onTestFinished(() => server.stop())
  return server.newUrl()
}

const spawnOld = (...args) => spawnServer(args, { cli: releasePath('cli/main.js') })
const post = ({ url }, tag) => send(url, 'POST', '/v1/messages', { post: { tags: [tag] } })
const lenOf = ({ url }) => send(url, 'GET', '/v1/len')

/** Work of every kind, a variable, a large payload and a stream, through one agent of either version. */
async function expectToWork(agent) {
  const heard = agent.listen(['total'])
  await heard.ready
  await agent.work('double', ['number'], async (post) => ({ tags: ['doubled'], data: 2 * (await post.json()) }))
  await agent.gather('sum', { per: ['batch'], input: ['doubled'], count: 2 }, async (posts) => {
    const [a, b] = await Promise.all(posts.map((post) => post.json()))
    return { tags: ['total'], data: a + b }
  })
  const batch = await agent.post({ tags: ['batch'], data: Buffer.alloc(100_000, 1) })
  for (const data of [1, 2]) await agent.reply(batch, { tags: ['number'], data })
  expect(await agent.settled(batch)).toMatchObject({ done: 3, failed: 0 })
  expect(await (await take(heard, 1))[0].json()).toBe(6)
  expect(await (await agent.ask({ tags: ['number'], data: 4 })).json()).toBe(8)
  expect(await (await agent.read(batch)).bytes()).toHaveLength(100_000)
  await agent.variable('v').set(7)
  expect(await agent.variables()).toMatchObject([{ name: 'v' }])
  await agent.close()
}

describe.runIf(hasRelease)('the release of format 1', () => {
  test.each(storeNames)('on %s, stops without harm when the board is upgraded under it', async (store) => {
    const backend = await newPlace[store]()
    const old = await spawnOld('--backend', backend, '--keep-messages', '20')
    await send(old.url, 'PUT', '/v1/groups/g', { filters: [['job']] })
    const { index: job } = await post(old, 'job')
    const { claim } = await send(old.url, 'POST', '/v1/groups/g/claim', {})
    const before = await lenOf(old)

    const upgraded = await startBoard({ backend, keepMessages: 5 })
    async function expectShutOut() {
      const completion = send(old.url, 'POST', '/v1/groups/g/complete', { claim, job })
      const answers = await Promise.all([post(old, 'late'), completion, lenOf(old), send(old.url, 'GET', '/readyz')])
      expect(answers.map(({ status }) => status >= 500)).toEqual([true, true, true, true])
    }
    await expectShutOut()
    expect(await lenOf(upgraded)).toEqual(before)
    expect(await send(upgraded.url, 'POST', '/v1/groups/g/complete', { claim, job })).toMatchObject({ status: 201 })

    // Once the upgrade's commit is trimmed, all that is left for it to follow is a snapshot.
    for (let i = 0; i < 12; i++) await post(upgraded, 'filler')
    await eventually(async () => expect((await lenOf(old)).detail).toMatch(/format version 2.*Upgrade Slateboard/))
    await old.kill()
    const { len } = await lenOf(upgraded)
    await upgraded.close()

    const again = await runCli(['serve', '--port', 0, '--backend', backend], { cli: releasePath('cli/main.js') })
    expect(again).toMatchObject({ code: 1, stderr: expect.stringMatching(/format version 2.*Upgrade Slateboard/) })
    const restarted = await startBoard({ backend })
    expect(await lenOf(restarted)).toMatchObject({ board: before.board, len })
    expect(await restarted.board.groups.describe('g')).toMatchObject({ done: 1, held: 0 })
  })

  test('is shut out of a board that it has not written to yet', async () => {
    const backend = await newPlace.disk()
    const old = await spawnOld('--backend', backend)
    await startBoard({ backend })
    expect((await send(old.url, 'GET', '/readyz')).status).toBe(503)
  })

  test('has its saved file loaded with the same identity, and refuses the file that this version saves', async () => {
    const save = join(temporaryFolder(), 'board.slateboard')
    const flags = ['--backend', 'memory', '--save', save]
    const old = await spawnOld(...flags)
    await post(old, 'kept')
    const before = await lenOf(old)
    await old.kill()
    const upgraded = await startBoard({ save })
    expect(await lenOf(upgraded)).toEqual(before)
    await upgraded.close()
    const again = await runCli(['serve', '--port', 0, ...flags], { cli: releasePath('cli/main.js') })
    expect(again.stderr).toMatch(/format version 2.*Upgrade Slateboard/)
  })

  test.each(['sse', 'poll', 'ws'])('has an SDK that works with this server over %s', async (transport) => {
    const { connect } = await import(releasePath('agent-sdk/index.js'))
    await expectToWork(await connect({ url: (await startBoard()).url, transport }))
  })

  test('has a server to which nothing new is sent, so the writes beside it land', async () => {
    const agent = await connectAgent({ url: (await spawnOld('--backend', 'memory')).url, transport: 'ws' })
    const attempts = [
      () => agent.post({ priority: 1 }),
      () => agent.runs.begin(),
      () => agent.cancel(0),
      () => agent.listen({ run: 0 }),
      () => agent.work('g', ['x'], () => {}, { serial: true }),
    ]
    const refusals = attempts.map((attempt) => expect(async () => attempt()).rejects.toThrow(/older than this SDK/))
    expect([await agent.post({ tags: ['x'] }), ...(await Promise.all(refusals))][0]).toBe(0)
    await agent.work('g', ['x'], () => Promise.reject(new TypeError('No')), { maxAttempts: 1, onError() {} })
    await agent.settled(0, { onProgress() {} })
    expect(await take(agent.groups.jobs('g', 'failed'), 1)).toMatchObject([{ error: { message: 'No' } }])
  })

  test('can be upgraded under an agent of this SDK, which then uses what is new', async () => {
    const flags = ['--backend', `disk:${temporaryFolder()}`]
    const old = await spawnOld(...flags)
    const agent = await connectAgent({ url: old.url })
    await old.kill()
    await spawnServer([...flags, '--port', new URL(old.url).port])
    await eventually(() => agent.post({ tags: ['x'] }).then(() => agent.runs.begin()))
    expect(await agent.runs.list()).toMatchObject([{ state: 'open' }])
  })

  test('has a server that serves this SDK, which says to upgrade it for anything new', async () => {
    const { url } = await spawnOld('--backend', 'memory')
    await expectToWork(await connectAgent({ url }))

    const requests = [
      { method: 'GET', path: '/v1/novelty' },
      { method: 'GET', path: '/v1/groups/double/novelty' },
      { method: 'GET', path: '/v1/groups?novelty=1' },
      { method: 'POST', path: '/v1/groups/double/claim', body: Buffer.from('{"declaredAt": 0}') },
    ]
    for (const transport of ['sse', 'ws']) {
      const connection = await Connection.open(settingsOf({ url, transport }))
      onTestFinished(() => connection.close())
      for (const request of requests)
        await expect(connection.request(request)).rejects.toThrow(/older than this SDK. Upgrade/)
      await expect(connection.request({ method: 'GET', path: '/v1/messages/9999' })).rejects.toThrow(/from 0.$/)
    }
  })
})
