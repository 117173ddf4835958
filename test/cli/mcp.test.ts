import { randomBytes } from 'node:crypto'
import { Readable } from 'node:stream'
import { Client } from '@modelcontextprotocol/sdk/client/index.js'
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js'
import { PNG } from 'pngjs'
import { expect, onTestFinished, test } from 'vitest'
import { wholeLines } from '../../cli/mcp/lines.ts'
import { freePort } from '../../lab/ports.ts'
import { tokenOf, tokens } from '../support/access.ts'
import { startBoard, take } from '../support/board.ts'
import { cliPath, runCli } from '../support/process.ts'
import { jsonLines } from './board.ts'

/** `call` gives a tool's answer, or throws its refusal. Every answer is checked for its size. */
async function connectMcp(url, ...flags) {
  const client = new Client({ name: 'test', version: '1' })
  const faults = []
  client.onerror = (error) => faults.push(error)
  const args = [cliPath, 'mcp', '--url', url, '--connect-timeout', '30s', ...flags]
  await client.connect(new StdioClientTransport({ command: process.execPath, args }))
  onTestFinished(async () => {
    await client.close()
    expect(faults).toEqual([])
  })
  async function call(name, given = {}, options = {}) {
    const { content, isError } = await client.callTool({ name, arguments: given }, undefined, options)
    expect(Buffer.byteLength(content[0].text)).toBeLessThanOrEqual(32 * 1024)
    const answer = JSON.parse(content[0].text)
    if (isError) throw new Error(`${answer.code}: ${answer.detail}`)
    return content.length > 1 ? { ...answer, images: content.slice(1) } : answer
  }
  /** Does as each `cut` says, and gives all the pieces. */
  async function follow(name, given, pieceOf = (answer) => answer) {
    const piece = pieceOf(await call(name, given))
    const onward = piece.cut && JSON.parse(/\{.*\}/.exec(piece.cut)[0])
    return [piece, ...(onward ? await follow(name, { ...given, ...onward }, pieceOf) : [])]
  }
  return { client, call, follow }
}

const indexesOf = (...pages) => pages.flatMap(({ messages }) => messages.map(({ index }) => index))
const joined = (pieces) =>
  Buffer.concat(pieces.map(({ text, base64 }) => (base64 ? Buffer.from(base64, 'base64') : Buffer.from(text))))

test('following the cuts of why gives every ancestor of a wide result once', async () => {
  const board = await startBoard()
  const agent = await board.agent()
  const five = (make) => Promise.all(Array.from({ length: 5 }, make))
  const parents = await five(async () => agent.reply(await five(() => agent.post({})), {}))
  const index = await agent.reply(parents, {})
  const pages = await (await connectMcp(board.url)).follow('why', { index })
  expect(pages.length).toBeGreaterThan(1)
  expect(indexesOf(...pages).sort((a, b) => a - b)).toEqual(Array.from({ length: 31 }, (_, i) => i))
})

test('a model posts, replies, searches, reads and traces', async () => {
  const { url, agent } = await startBoard()
  const { call } = await connectMcp(url, '--name', 'planner')
  const question = { tags: ['question'], text: 'Why?', metadata: { lang: 'en' }, key: 'k' }
  expect([await call('post', question), await call('post', question)]).toEqual([{ index: 0 }, { index: 0 }])
  await call('reply', { replyingTo: [0], tags: ['answer'], json: 'Because.' })
  await call('reply', { replyingTo: [1], tags: ['answer', 'image'], base64: 'AP8=', type: 'image/png' })
  const other = await agent()
  await other.log('info', 'no post')
  await other.post({ data: '{"n": 12345678901234567890}', type: 'application/json' })
  expect(await (await other.read(1)).json()).toBe('Because.')

  expect(await call('read', { index: 0 })).toMatchObject({
    source: 'planner',
    post: { tags: ['question'], data: { text: 'Why?', size: 4 }, metadata: { json: { lang: 'en' } } },
  })
  expect((await call('read', { index: 2 })).post.data).toEqual({ type: 'image/png', size: 2, cut: expect.any(String) })
  expect((await call('read', { index: 2, part: 'data' })).data.base64).toBe('AP8=')
  expect((await call('read', { index: -1 })).post.data.text).toContain('12345678901234567890')
  expect(indexesOf(await call('search'))).toEqual([4, 2, 1, 0])
  expect(indexesOf(await call('search', { tags: ['answer'], notTags: ['image'] }))).toEqual([1])
  expect((await call('search', { kinds: ['log'] })).messages).toMatchObject([{ log: { message: 'no post' } }])
  expect(indexesOf(await call('trace', { index: 2 }))).toEqual([2, 1, 0])
  expect(indexesOf(await call('trace', { index: 0, direction: 'down', depth: 1 }))).toEqual([0, 1])
})

test('a model waits for a match, asks a work group, and shares variables', async () => {
  const { url, agent } = await startBoard()
  const { call } = await connectMcp(url)
  const other = await agent()
  await other.reply(await other.post({ tags: ['news'] }), { tags: ['early'] })
  expect(await call('wait', { tags: ['news'], timeoutMs: 1 })).toEqual({ messages: [], more: false, next: 2 })
  expect(indexesOf(await call('wait', { replyingTo: 0 }))).toEqual([1])
  const waiting = call('wait', { tags: ['news'], from: 2 })
  await expect(call('wait', {}, { timeout: 1 })).rejects.toThrow('timed out')
  await expect(call('ask', { tags: ['double'] })).rejects.toThrow('no_group')
  await other.post({ tags: ['news'] })
  expect(await waiting).toMatchObject({ messages: [{ index: 2 }], next: 3 })

  const double = async (post) => ({ data: (await post.json()).n.toFixed(1) * 2 })
  await other.work('doubler', ['double'], double, { maxAttempts: 1 })
  expect((await call('ask', { tags: ['double'], json: { n: 21 } })).post.data.json).toBe(42)
  await expect(call('ask', { tags: ['double'], json: {} })).rejects.toThrow(/job_failed.*toFixed/)

  const { version } = await call('set_variable', { name: 'n', value: 1, type: 'integer', ifVersion: null })
  expect(await other.variable('n').get()).toEqual({ value: 1, version })
  await expect(call('set_variable', { name: 'n', value: 2, ifVersion: 0 })).rejects.toThrow('version_conflict')
  await expect(call('set_variable', { name: 'n', value: 'two' })).rejects.toThrow('wrong_type')
  expect(await call('get_variable', { name: 'n' })).toMatchObject({ version, source: 'mcp', value: { json: 1 } })
  expect((await call('list_variables')).variables).toMatchObject([{ name: 'n', type: 'integer' }])
  expect(await call('delete_variable', { name: 'n', ifVersion: version })).toEqual({ deleted: true })
  await expect(call('get_variable', { name: 'n' })).rejects.toThrow('not_found')
})

test('a model looks at runs, hears of a failure in place of a time-out, asks why, and cancels', async () => {
  const { url, agent } = await startBoard()
  const { call, follow } = await connectMcp(url)
  const other = await agent()
  async function weigh(post, job) {
    await job.report({ tags: ['token'] })
    if ((await post.text()) === 'bad') throw new Error('The scales are broken')
    return { tags: ['weight'] }
  }
  await other.work('weigh', ['parcel'], weigh, { maxAttempts: 1, version: 'v7' })
  const parcel = (data) => ({ tags: ['parcel'], data, metadata: { name: `${data}.txt` } })
  const run = await other.batch({ tags: ['batch'] }, [parcel('good'), parcel('bad')])
  await other.settled(run)

  const failures = [{ group: 'weigh', input: 'bad.txt', cause: expect.stringContaining('scales are broken') }]
  const work = { summary: 'Finished, with 1 failure', steps: { weigh: '1 done, 1 failed' }, failures }
  expect(await call('runs', { id: run })).toMatchObject({ id: run, ...work })
  for (const scope of [{ run }, { under: run }]) {
    expect(await call('wait', { ...scope, tags: ['summary'], timeoutMs: 300_000 })).toMatchObject({
      messages: [],
      work,
    })
  }
  const [{ index }] = (await call('search', { run, tags: ['weight'] })).messages
  expect((await call('why', { index })).messages).toMatchObject([
    { index, step: 'weigh', version: 'v7' },
    { name: 'good.txt' },
    { index: run },
  ])
  const traced = await call('trace', { index: run, direction: 'down', kinds: ['post'], notTags: ['token'] })
  expect(traced.messages.map(({ post }) => post.tags[0])).toEqual(['batch', 'parcel', 'parcel', 'weight'])

  await other.groups.pause('weigh')
  const later = []
  for (let i = 0; i < 25; i++) later.unshift(await other.batch({}, [parcel('good')]))
  expect(await call('cancel', { index: later[0], reason: 'Wrong files' })).toEqual({ cancelled: 1, run: later[0] })
  const runs = (await follow('runs', {})).flatMap((page) => page.runs)
  expect(runs.map(({ id }) => id)).toEqual([...later, run])
  expect(runs.slice(0, 2)).toMatchObject([
    { summary: 'Cancelled', reason: 'Wrong files' },
    { summary: 'Paused at weigh' },
  ])
})

test.each([false, true])(
  'a model takes jobs and answers them, and sees an image as an image (manual: %s)',
  async (manual) => {
    const { url, agent } = await startBoard()
    const { call } = await connectMcp(url, '--name', 'critic')
    const other = await agent()
    await other.groups.declare('review', { filters: [['draft']], manual })
    expect(await call('take_job', { group: 'review' })).toEqual({ job: null })
    const png = PNG.sync.write(Object.assign(new PNG({ width: 200, height: 200 }), { data: randomBytes(160_000) }))
    const drafts = [await other.post({ tags: ['draft'], data: png }), await other.post({ tags: ['draft'], data: 'x' })]
    const images = [{ type: 'image', mimeType: 'image/png', data: png.toString('base64') }]
    expect(await call('read', { index: drafts[0] })).toMatchObject({ post: { data: { image: 1 } }, images })

    const { job, claim, ...taken } = await call('take_job', { group: 'review' })
    expect([job, taken]).toMatchObject([drafts[0], { attempt: 1, images }])
    await expect(call('take_job', { group: 'review', job })).rejects.toThrow('is not waiting')
    const { indexes } = await call('answer_job', {
      group: 'review',
      job,
      claim,
      reply: { tags: ['verdict'], text: 'Fine' },
    })
    expect(await other.read(indexes[0])).toMatchObject({
      source: 'critic',
      replyingTo: [job],
      job: { group: 'review' },
    })

    const second = await call('take_job', { group: 'review', job: drafts[1] })
    await call('answer_job', { group: 'review', job: second.job, claim: second.claim, error: 'Unreadable' })
    expect(await take(other.groups.jobs('review', 'failed'), 1)).toMatchObject([{ error: { message: 'Unreadable' } }])
  },
)

test('a line that comes in small chunks is handed on once, whole', async () => {
  const chunks = [...Array(300).fill('x'.repeat(1000)), 'y\nz', '\n'].map((text) => Buffer.from(text))
  const lines = await take(Readable.from(chunks).pipe(wholeLines(10 ** 6)), 9)
  expect(lines.join('')).toBe(chunks.join(''))
  expect(lines[0].length).toBeGreaterThan(300_000)
})

test('whatever is cut says how to get the rest, and the pieces make the whole', async () => {
  const { url, agent } = await startBoard()
  const { call, follow } = await connectMcp(url)
  const other = await agent()
  const text = '\ufeff😀"\u0001é'.repeat(7000)
  const indexes = await Promise.all(
    Array.from({ length: 40 }, (_, i) => other.post({ data: text, metadata: text, replyingTo: i ? i - 1 : [] })),
  )
  const pages = await follow('search', { order: 'asc', limit: 100 })
  expect(pages.length).toBeGreaterThan(1)
  expect(indexesOf(...pages)).toEqual(indexes)
  expect(indexesOf(...(await follow('search', { limit: 13 })))).toEqual(indexes.toReversed())
  expect(indexesOf(...(await follow('trace', { index: -1, limit: 13 })))).toEqual(indexes.toReversed())
  expect(indexesOf(...(await follow('trace', { index: 0, direction: 'down' })))).toEqual(indexes)
  expect(indexesOf(...(await follow('wait', { from: 0 })))).toEqual(indexes)

  for (const bytes of [Buffer.from(text), randomBytes(70_000)]) {
    const index = await other.post({ data: bytes, metadata: bytes })
    expect((await call('read', { index })).post.data.cut).toMatch(`read with {"index":${index},"part":"data"`)
    expect(joined(await follow('read', { index, part: 'data' }, ({ data }) => data)).equals(bytes)).toBe(true)
  }
  const tags = Array.from({ length: 64 }, (_, i) => `${i}`.padEnd(256, '\u0001'))
  for (const index of [await other.post({ tags }), await other.log('info', text)]) {
    expect((await call('read', { index })).message.cut).toMatch('"part":"message"')
    const pieces = await follow('read', { index, part: 'message' }, ({ message }) => message)
    expect(joined(pieces).toString()).toBe(String(await other.read(index)))
  }
  await call('search', { kinds: ['post', 'log'] })
  for (const kind of ['hello', 'createAgent']) {
    const spec = { name: 'a', entrypoint: 'a', attributes: { level: 2 }, context: text }
    const index = await other.write({ [kind]: { spec } })
    const { attributes, context } = (await call('read', { index }))[kind].spec
    expect([attributes.json, context.cut]).toEqual([{ level: 2 }, expect.stringContaining('"part":"context"')])
    expect(joined(await follow('read', { index, part: 'context' }, ({ context }) => context)).toString()).toBe(text)
  }

  const names = indexes.map((i) => `v${i}`).sort()
  await Promise.all(names.map((name) => other.variable(name).set(text)))
  const lists = await follow('list_variables', {})
  expect(lists.length).toBeGreaterThan(1)
  expect(lists.flatMap(({ variables }) => variables.map(({ name }) => name))).toEqual(names)
  expect(joined(await follow('get_variable', { name: 'v0' }, ({ value }) => value)).toString()).toBe(text)
})

test('bad input is refused by name, a link is not followed, and nothing starts or halts an agent', async () => {
  const { url, agent } = await startBoard({ tokens })
  const { client, call } = await connectMcp(url, '--token', tokenOf('admin'))
  const { tools } = await client.listTools()
  const writers = tools.filter(({ annotations }) => !annotations.readOnlyHint).map(({ name }) => name)
  expect(writers).toEqual([
    'post',
    'reply',
    'ask',
    'cancel',
    'take_job',
    'answer_job',
    'set_variable',
    'delete_variable',
  ])
  expect(tools.filter(({ inputSchema }) => inputSchema.additionalProperties !== false)).toEqual([])

  const admin = await agent({ token: tokenOf('admin') })
  const link = `${url}/healthz`
  const headers = { authorization: `Bearer ${tokenOf('admin')}` }
  await fetch(`${url}/v1/messages`, { method: 'POST', headers, body: JSON.stringify({ post: { data: { link } } }) })
  expect((await call('read', { index: 0, part: 'data' })).data).toEqual({ type: 'application/octet-stream', link })

  const tags = []
  for (const [name, given, refusal] of [
    ['halt', {}, 'no tool "halt"'],
    ['post', { tags, halt: {} }, 'Unknown argument "halt"'],
    ['post', { tags, ['x'.repeat(100_000)]: 1 }, 'Unknown argument'],
    ['post', { tags: 'a' }, 'argument tags'],
    ['post', { tags: ['a'.repeat(257)] }, 'limit_exceeded'],
    ['post', { tags, text: 'a', json: 1 }, 'at most one'],
    ['post', { tags, text: '\ud800' }, 'not valid Unicode'],
    ['post', { tags, text: 'a', type: 'plain' }, 'not a media type'],
    ['post', { tags, base64: 'QUJD!!!' }, 'base64'],
    ['post', { tags, json: [2 ** 60] }, 'rounded'],
    ['post', { tags, metadata: JSON.parse('['.repeat(201) + ']'.repeat(201)) }, '200 levels'],
    ['reply', { tags, replyingTo: [9] }, 'unknown_parent'],
    ['reply', { tags, replyingTo: [] }, 'replyingTo'],
    ['read', { index: 9 }, 'not_found'],
    ['read', { index: 0, part: 'metadata' }, 'no metadata'],
    ['read', { index: 0, part: 'message', offset: 9999 }, 'past the end'],
    ['search', { start: 3, end: 2 }, 'after end'],
    ['wait', { timeoutMs: 300_001 }, 'timeoutMs'],
    ['set_variable', { name: '..', value: 1 }, "variable's name"],
    ['set_variable', { name: 'v' }, 'value is missing'],
  ]) {
    await expect(call(name, given)).rejects.toThrow(refusal)
  }
  expect(await admin.len()).toBe(1)
})

test('it outlives a board that is down or replaced, and says which', async () => {
  const port = await freePort()
  const { call } = await connectMcp(`http://127.0.0.1:${port}`)
  await expect(call('search')).rejects.toThrow('unavailable')
  const first = await startBoard({ port })
  await call('post', { tags: ['a'] })
  await first.close()
  await startBoard({ port })
  await expect(call('post', { tags: ['b'] })).rejects.toThrow('wrong_board')
  expect(await call('post', { tags: ['b'] })).toEqual({ index: 0 })
})

test('stdout has only answers, and the end of stdin finishes a write and ends a wait', async () => {
  const { url } = await startBoard()
  const request = (id, name, given) =>
    JSON.stringify({ jsonrpc: '2.0', id, method: 'tools/call', params: { name, arguments: given } })
  const lines = [
    'not json',
    request(1, 'wait', { tags: ['never'], timeoutMs: 300_000 }),
    request(2, 'post', { tags: [] }),
  ]
  const { code, stdout, stderr } = await runCli(['mcp', '--url', url], { input: `${lines.join('\n')}\n` })
  const answers = jsonLines(stdout).map(({ id, result }) => [id, JSON.parse(result.content[0].text)])
  expect(Object.fromEntries(answers)).toMatchObject({ 1: { code: 'closed' }, 2: { index: 0 } })
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^slateboard: .*JSON.*\n$/)])
})

test('an unknown tool is an error of the protocol', async () => {
  const { client } = await connectMcp((await startBoard()).url)
  await expect(client.callTool({ name: 'nope' })).rejects.toMatchObject({ code: -32_602 })
})
