// Runs and job controls, as a client without the SDK meets them.
import { expect, test } from 'vitest'
import { request, startHttpBoard } from '../support/http.ts'

async function start(options) {
  const board = await startHttpBoard(options)
  const send = async (method, path, body, headers) => {
    const { status, json } = await request(board.url + path, { method, body: JSON.stringify(body), headers })
    return { status, ...json }
  }
  return { ...board, send }
}

test("a whole job is done at a run's address, with a report", async () => {
  const { send, post, get } = await start()
  expect(await send('POST', '/v1/runs', { post: { tags: ['mine'] }, isolate: true })).toEqual({ status: 201, id: 0 })
  const at = '/runs/0/v1'
  expect(await send('PUT', `${at}/groups/g`, { filters: [['x']], timeoutMs: 60_000 })).toMatchObject({
    name: 'g',
    run: 0,
  })
  const { index: job } = (await post(`${at}/posts?tag=x&priority=-2&delayMs=1`, 'hi')).json
  const { claim, ...given } = await send('POST', `${at}/groups/g/claim`, { member: 'm', waitMs: 30_000 })
  expect(given).toMatchObject({
    timeoutMs: 60_000,
    jobs: [{ messages: [{ run: 0, post: { priority: -2, delayMs: 1 } }] }],
  })
  const { index } = await send('POST', `${at}/groups/g/report`, { claim, job, post: { tags: ['x'] } })
  expect((await get(`/v1/messages/${index}`)).json).toMatchObject({
    source: 'm',
    run: 0,
    report: { group: 'g', id: job, attempt: 1 },
  })
  expect((await get(`${at}/groups/g/jobs?state=held`)).json.jobs).toMatchObject([{ heldMs: expect.any(Number) }])
  await send('POST', `${at}/groups/g/complete`, { claim, job, replies: [{ post: { tags: ['y'] } }] })
  expect(await send('POST', `${at}/groups/g/report`, { claim, job })).toMatchObject({ code: 'stale_claim' })
  expect((await get(`${at}/messages/${job}/answers`)).json.answers).toMatchObject([
    { group: 'g', replies: [{ post: { tags: ['y'] } }] },
  ])
  expect((await get('/v1/messages?run=0&tag=y')).json.messages).toMatchObject([{ job: { group: 'g', id: job } }])
  expect((await get('/v1/groups')).json.groups).toEqual([])
  for (const name of ['0%2Fg', '0/g']) {
    expect((await get(`/v1/groups/${name}`)).json).toMatchObject({ name: '0/g', done: 1, waiting: 0 })
    expect((await get(`/v1/groups/${name}/jobs?state=done`)).json.jobs).toMatchObject([{ id: job }])
  }
  await send('PUT', '/v1/groups/0', { filters: [['z']] })
  expect((await get('/v1/groups/0/jobs?state=done')).json.jobs).toEqual([])
  expect(await send('POST', '/v1/runs/0/end')).toMatchObject({ state: 'ended', done: 1, end: expect.any(String) })
})

test("a run's address grants nothing, and must name a run", async () => {
  const { send } = await start({
    tokens: ['read', 'write'].map((role) => ({ name: role, role, token: role.repeat(8) })),
  })
  const as = (role) => ({ authorization: `Bearer ${role.repeat(8)}` })
  await send('POST', '/v1/runs', {}, as('write'))
  expect(await send('GET', '/runs/0/v1/len')).toMatchObject({ status: 401 })
  expect(await send('POST', '/runs/0/v1/messages', { ping: {} }, as('read'))).toMatchObject({ status: 403 })
  expect(await send('POST', '/runs/0/v1/messages', { halt: {} }, as('write'))).toMatchObject({ status: 403 })
  expect(await send('POST', '/v1/messages/0/cancel', {}, as('read'))).toMatchObject({ status: 403 })
  expect(await send('GET', '/runs/1/v1/len', undefined, as('read'))).toMatchObject({
    status: 404,
    detail: expect.stringContaining('no run 1'),
  })
})

test('a declaration leaves the controls that it does not name, and null clears one', async () => {
  const { send } = await start()
  const declare = (more) => send('PUT', '/v1/groups/g', { filters: [['x']], ...more })
  await declare({ maxHeld: 2, order: 'fair', backoff: { firstMs: 60_000 } })
  expect(await declare({})).toMatchObject({ maxHeld: 2, order: 'fair', backoff: { firstMs: 60_000, maxMs: 60_000 } })
  const cleared = await declare({ maxHeld: null })
  expect([cleared.maxHeld, cleared.order]).toEqual([undefined, 'fair'])
})

const group = (more) => ['PUT', '/v1/groups/g', { filters: [['x']], ...more }]
const posting = (fields) => ['POST', '/v1/messages', { post: fields }]

test.each([
  ['delayMs', posting({ delayMs: -1 })],
  ['delayMs', posting({ delayMs: 1e300 })],
  ['priority', posting({ priority: 1.5 })],
  ['priority', posting({ priority: 2 ** 31 })],
  ['priority', ['POST', '/v1/posts?priority=high']],
  ['run', ['POST', '/v1/messages', { run: 0, ping: {} }]],
  ['leaseMs', ['POST', '/v1/runs', { leaseMs: 0 }]],
  ['timeoutMs', group({ timeoutMs: 0 })],
  ['backoff.maxMs', group({ backoff: { firstMs: 9, maxMs: 8 } })],
  ['order', group({ order: 'random' })],
  ['serial', group({ serial: 'robot' })],
  ['serial.tag', group({ serial: { tag: 'robot:' } })],
  ['maxHeld', group({ maxHeld: 0 })],
  ['perMs', group({ rate: { jobs: 1 } })],
  ['replace', ['PUT', '/v1/groups/g', { join: { per: ['a'], inputs: { b: ['b'] } }, replace: true }]],
  ['afterMs', ['POST', '/v1/groups/g/release', { claim: 0, pauseGroup: true }]],
])('a senseless %s is refused by name, and nothing is written', async (name, asked) => {
  const { send, len } = await start()
  expect(await send(...asked)).toMatchObject({ status: 400, detail: expect.stringContaining(name) })
  expect(await len()).toBe(0)
})

test('the longest durations are not taken for none', async () => {
  const longest = Number.MAX_SAFE_INTEGER
  const { send, agent, board, close } = await start({ requestTimeoutMs: longest, stopTimeoutMs: longest })
  const warnings = []
  const warn = ({ name }) => warnings.push(name)
  process.on('warning', warn)
  await send(...group({ timeoutMs: longest, backoff: { firstMs: longest }, rate: { jobs: 2, perMs: longest } }))
  for (const fields of [{ delayMs: longest }, { ttlMs: longest }, {}])
    await send(...posting({ tags: ['x'], ...fields }))
  const { claim, jobs } = await send('POST', '/v1/groups/g/claim', { max: 9 })
  expect(jobs).toMatchObject([{ id: 2 }, { id: 3 }])
  await send('POST', '/v1/groups/g/fail', { claim, job: 2, error: { message: 'no' } })
  expect(await send('POST', '/v1/groups/g/claim', { waitMs: 250 })).toMatchObject({ jobs: [] })
  expect(await send('GET', '/v1/groups/g')).toMatchObject({ waiting: 2, held: 1, unattended: false })
  const next = (await board.subscribe()).next(longest)
  const index = await (await agent({ transport: 'ws', idleMs: longest })).post({})
  expect((await next).messages).toMatchObject([{ index }])
  await close()
  process.off('warning', warn)
  expect(warnings).toEqual([])
})
