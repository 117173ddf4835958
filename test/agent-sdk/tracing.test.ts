import { join } from 'node:path'
import { expect, test } from 'vitest'
import { startBoard } from '../support/board.ts'
import { spawnProcess, temporaryFolder } from '../support/process.ts'

const traceparentOf = (digit) => `00-${digit.repeat(32)}-${digit.repeat(16)}-01`

test('one trace runs through two processes, with a span for each attempt', async () => {
  const { url, agent } = await startBoard()
  const start = (role) =>
    spawnProcess(process.execPath, [join(import.meta.dirname, 'traced.js'), role], { env: { SLATEBOARD_URL: url } })
  const worker = start('worker')
  await worker.waitFor(/ready/)
  const sides = [start('driver'), worker]
  for (const side of sides) expect((await side.exited).code, side.output).toBe(0)
  const all = sides.flatMap(({ stdout }) => JSON.parse(stdout))

  const request = all.find(({ name }) => name === 'request')
  const named = (name) => all.filter((span) => span.name === name && span.traceId === request.traceId)
  const [failed, left] = named('process left')
  const [[right], [both]] = [named('process right'), named('process both')]
  expect([failed, left, right]).toMatchObject([
    { parent: request.spanId, attempt: 1, error: 'Not yet' },
    { parent: request.spanId, attempt: 2 },
    { parent: request.spanId, attempt: 1 },
  ])
  expect(named('process hang')).toMatchObject([{ error: expect.stringContaining('taken from this worker') }])
  expect(named('inner')).toMatchObject([{ parent: left.spanId }])
  expect([both.parent, ...both.links]).toEqual([left.spanId, right.spanId])
  const [out] = await (await agent()).slice(0, 0, { filter: { tags: ['out'] } })
  expect(out.traceparent).toBe(`00-${request.traceId}-${both.spanId}-01`)
  // The jobs of a post with no context begin traces of their own, and are not in the span that started the worker.
  const setup = all.find(({ name }) => name === 'setup')
  expect(all.filter(({ traceId }) => traceId === setup.traceId)).toEqual([setup])
})

test('replies inherit the context through a worker that knows nothing of it, from the cache, and after a restart', async () => {
  const backend = `disk:${temporaryFolder()}`
  const board = await startBoard({ backend })
  const agent = await board.agent()
  await agent.work('echo', ['in'], () => ({ data: 1 }), { version: '1', cache: true })
  const ask = (digit) => agent.ask({ tags: ['in'], traceparent: traceparentOf(digit) })
  const [first, copy] = [await ask('a'), await ask('b')]
  expect([first.traceparent, copy.traceparent, copy.job.cachedFrom]).toEqual([
    traceparentOf('a'),
    traceparentOf('b'),
    first.job.id,
  ])
  const plain = await agent.post({})
  await agent.close()
  await board.close()

  const again = await (await startBoard({ backend })).agent()
  expect((await again.read(await again.reply([plain, copy, first], {}))).toJSON().traceparent).toBe(traceparentOf('b'))
  expect((await again.read(await again.reply(plain, {}))).traceparent).toBeUndefined()
})

test('the header gives a post its context, a bad header is ignored, and a bad field is refused', async () => {
  const board = await startBoard()
  const agent = await board.agent()
  async function write(path, body, traceparent) {
    const { index } = await (await fetch(board.url + path, { method: 'POST', body, headers: { traceparent } })).json()
    return (await agent.read(index)).traceparent
  }
  const [a, b] = ['a', 'b'].map(traceparentOf)
  expect(await write('/v1/posts', 'x', a)).toBe(a)
  expect(await write('/v1/posts', 'x', `01${a.slice(2)}-more`)).toBe(a)
  expect(await write('/v1/messages', JSON.stringify({ post: {}, traceparent: b }), a)).toBe(b)
  for (const bad of ['x', a.toUpperCase(), traceparentOf('0'), `${a}-more`, `ff${a.slice(2)}`]) {
    expect(await write('/v1/posts', 'x', bad)).toBeUndefined()
    await expect(agent.post({ traceparent: bad })).rejects.toThrow('W3C')
  }
  expect(await agent.post({ key: 'once', traceparent: a })).toBe(await agent.post({ key: 'once', traceparent: b }))
})
