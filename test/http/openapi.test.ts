import { Ajv2020 } from 'ajv/dist/2020.js'
import { expect, test } from 'vitest'
import { handshake, send, startListedBoard } from '../support/access.ts'
import { startBoard } from '../support/board.ts'

/** The published schemas allow further fields. Here a field that is not described is a failure. */
const closed = (_, value) =>
  value?.type === 'object' && value.properties ? { additionalProperties: false, ...value } : value

async function describedBoard() {
  const { url, routes } = await startListedBoard()
  const { paths, components } = JSON.parse((await send(`${url}/openapi.json`)).text, closed)
  const ajv = new Ajv2020({ keywords: ['components'], formats: { 'date-time': (text) => Date.parse(text) > 0 } })
  const errorsOf = (schema, value) => (ajv.validate({ ...schema, components }, value) ? [] : ajv.errors)
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ ...operation, name: `${method.toUpperCase()} ${path}` })),
  )
  const answered = new Set()

  /** Makes a request, and checks it and its answer against the description. */
  async function call(line, body = undefined, { base = url, headers = {}, fails = false } = {}) {
    const [method, path] = line.split(' ')
    const operation = operations.find(({ name }) =>
      RegExp(`^${name.replace(/{\w+}/g, '[^/]+')}$`).test(line.split('?')[0]),
    )
    const taken = operation.requestBody?.content['application/json']
    if (taken && body) expect([line, errorsOf(taken.schema, body)]).toEqual([line, []])
    for (const name of new URL(url + path).searchParams.keys()) {
      expect(operation.parameters).toContainEqual(expect.objectContaining({ name, in: 'query' }))
    }
    const answer = await send(base + path, { method, body, headers })
    expect(answer.status >= 400, `${line}: ${answer.text}`).toBe(fails)
    const response = fails ? components.responses.Problem : operation.responses[answer.status]
    expect(response, `${line} answered ${answer.status}`).toBeDefined()
    if (response.content) {
      const media = response.content[answer.headers['content-type'].split(';')[0]] ?? response.content['*/*']
      if (media.schema) expect([line, errorsOf(media.schema, answer.json)]).toEqual([line, []])
    }
    if (!fails) answered.add(operation.name)
    return answer.json
  }
  return { url, routes, operations, answered, call, errorsOf }
}

test('every route is described, once, with its path parameters', async () => {
  const { routes, operations, errorsOf } = await describedBoard()
  const names = routes
    .filter(({ method }) => method !== 'HEAD')
    .map(({ method, url }) => `${method} ${url.replace(/:(\w+)/g, '{$1}')}`)
  expect(operations.map(({ name }) => name).sort()).toEqual(names.sort())
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length)
  for (const { name, parameters } of operations) {
    const inPath = parameters.filter((one) => one.in === 'path' && one.required).map((one) => `{${one.name}}`)
    expect(inPath).toEqual(name.match(/{\w+}/g) ?? [])
  }
  const len = operations.find(({ name }) => name === 'GET /v1/len').responses[200].content['application/json'].schema
  expect(errorsOf(len, { len: 1, first: 0, board: 'b', extra: 1 })).toHaveLength(1)
})

test('real answers of every route match their description', async () => {
  const { url, operations, answered, call } = await describedBoard()
  const post = { tags: ['job'], data: { text: 'a' }, metadata: { json: { a: 1 } }, ttlMs: 600_000 }
  const first = { source: 's', key: 'k', timeSent: '2026-01-01T00:00:00Z', post }
  await call('POST /v1/messages', first)
  await call('POST /v1/messages', first)
  await call('POST /v1/posts?tag=job&tag=part&replyingTo=0', Buffer.alloc(70_000))
  const spec = {
    name: 'a',
    entrypoint: 'true',
    attributes: { base64: 'AA==' },
    takes: ['a'],
    gives: ['b'],
    restart: 'never',
  }
  const { indexes } = await call('POST /v1/messages', {
    messages: [{ createAgent: { spec } }, { source: 'r', hello: { spec, isRunner: true } }],
  })
  const others = [{ goodbye: {} }, { ping: {} }, { halt: {} }, { haltAndCatchFire: {} }, { log: { message: 'm' } }]
  const stop = { stopAgent: {}, replyingTo: [indexes[0]] }
  await call('POST /v1/writes', {
    writes: [[...others, stop], [first], [{ ping: {}, replyingTo: [99] }]].map((messages) => ({ messages })),
  })
  const { link } = await call('POST /v1/objects', 'bytes')
  for (const headers of [{}, { range: 'bytes=0-0' }, { 'if-none-match': '*' }])
    await call(`GET ${link}`, undefined, { headers })

  const [per, part] = [{ tags: ['job'], notTags: ['part'] }, { tags: ['part'] }]
  await call('PUT /v1/groups/g', { filters: [{ tags: ['job'] }] })
  await call('PUT /v1/groups/join', { join: { per, inputs: { part } } })
  await call('PUT /v1/groups/gather', { gather: { per, input: part, count: 2 } })
  await call('POST /v1/groups/gather/claim')
  await call('POST /v1/groups/join/claim', { waitMs: 30_000 })
  await call('POST /v1/groups/join/release', { member: 'm', key: 'k' })
  const { claim } = await call('POST /v1/groups/g/claim', { member: 'm', key: 'k', max: 2, waitMs: 30_000 })
  await call('POST /v1/groups/g/renew', { claim })
  await call('GET /v1/groups/g/jobs?state=held')
  await call('POST /v1/groups/g/report', { claim, job: 0, post: { priority: 1, delayMs: 1 } })
  await call('POST /v1/groups/g/complete', { claim, job: 0, replies: [{ post: {} }] })
  await call('POST /v1/groups/g/fail', { claim, job: 1, error: { message: 'a', cause: { message: 'b', code: 'c' } } })
  await call('GET /v1/groups/g/jobs?state=waiting')
  await call('GET /v1/groups/gather/jobs?state=incomplete')
  for (const action of ['retry', 'dismiss', 'pause', 'resume']) await call(`POST /v1/groups/g/${action}`)
  const { id: run } = await call('POST /v1/runs', { post: { tags: ['job'] }, isolate: true })
  const held = await call('POST /v1/groups/g/claim', { job: run })
  await call(`POST /v1/messages/${run}/cancel`, { reason: 'r' })
  await call(`GET /v1/groups/g/claims/${held.claim}`)
  await call(`POST /v1/runs/${run}/end`)
  await call(`GET /v1/runs/${run}`)
  for (const action of ['close', 'fail']) {
    const { id } = await call('POST /v1/batches', { post: { tags: ['job'] } })
    await call(`GET /v1/groups/g/jobs/${id}/inputs`)
    await call(`POST /v1/batches/${id}/renew`)
    await call(`POST /v1/batches/${id}/${action}`)
    await call(`GET /v1/messages/${id}/progress`)
  }
  await call('GET /v1/groups/gather/ignored')
  await call('PUT /v1/variables/v?type=integer', '7')
  for (const path of ['', '/data', '/metadata', '/trace?direction=down', '/progress', '/answers'])
    await call(`GET /v1/messages/0${path}`)
  for (const path of ['groups', 'groups/g', 'variables', 'variables/v', 'variables/v/value'])
    await call(`GET /v1/${path}`)
  await call('DELETE /v1/variables/v')
  await call('DELETE /v1/groups/g')
  await call('POST /message', { replyingTo: ['0'], post: { tags: ['old'], data: { data: 'AA==' }, metadata: {} } })
  await call('POST /obj', 'bytes')
  const object = link.replace('/v1/objects', '/obj')
  await call('POST /write', { tags: ['old'], timestamp: 1.5, encryption: 'aes-gcm', data: btoa(url + object) })
  for (const path of [object, '/read/0', '/read/2', '/trace/1', '/blackboard?start_idx=1&end_idx=0'])
    await call(`GET ${path}`)
  await call('GET /v1/poll?from=0')
  await call('GET /v1/socket', undefined, { headers: handshake })
  await call('GET /v1/messages/999', undefined, { fails: true })
  const exported = Buffer.from(await (await fetch(`${url}/v1/export`)).arrayBuffer())
  await call('POST /v1/import', exported, { base: (await startBoard()).url })

  for (const { name } of operations) if (/^GET [^{]*$/.test(name) && !answered.has(name)) await call(name)
  expect(operations.map(({ name }) => name).filter((name) => !answered.has(name))).toEqual([])
})
