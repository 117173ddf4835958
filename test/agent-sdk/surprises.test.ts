// What must not go wrong in silence.
import { expect, test, vi } from 'vitest'
import { testBoard } from '../../testing/index.ts'
import { connectAgent, startBoard, take } from '../support/board.ts'
import { startProxyTo } from '../support/proxy.ts'
import { eventually } from '../support/watch.ts'

test('an error in a payload keeps its name, its message, its own fields and its cause', async () => {
  const agent = await (await startBoard()).agent()
  const error = Object.assign(new TypeError('boom', { cause: new Error('deep') }), { code: 'E1' })
  error.cause.cause = error.cause
  const sent = async (data) => (await agent.read(await agent.post({ data }))).json()
  expect(await sent({ error: new Error('boom') })).toEqual({ error: { name: 'Error', message: 'boom' } })
  expect(await sent([error])).toEqual([
    { name: 'TypeError', message: 'boom', code: 'E1', cause: { name: 'Error', message: 'deep' } },
  ])
  expect((await sent(new Error('x', { cause: { bytes: Buffer.of(1) } }))).cause).toContain('Buffer')
  expect(await sent([Object.assign(new Set(), { toJSON: () => 1 })])).toEqual([1])
  error.self = error
  await expect(sent(error)).rejects.toThrow('cannot be sent as JSON')
})

test.each([
  [0, 60_000],
  [1, 100],
])('with idleMs %i a claim waits for %i ms', async (idleMs, expected) => {
  const waits = []
  const wrap = (board) => {
    function claim(name, request) {
      waits.push(request.waitMs)
      return board.groups.claim(name, request)
    }
    return { ...board, groups: { ...board.groups, claim } }
  }
  const agent = await (await startBoard({ wrap })).agent({ idleMs })
  await agent.work('idle', ['in'], () => ({}))
  await agent.ask({ tags: ['in'] })
  expect(waits[0]).toBe(expected)
})

test('an unknown option that was always passed over is warned of, once', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  const agent = await (await startBoard()).agent()
  await agent.groups.declare('idle', { filters: [{}] })
  const index = await agent.post({ data: 'x' })
  for (const _ of [1, 2]) expect(await take(agent.groups.jobs('idle', 'waiting', { undr: 9 }), 9)).toHaveLength(1)
  await (await agent.read(index)).bytes({ folowLink: true })
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/"undr".*under/)], [expect.stringContaining('"folowLink"')]])
})

test('a worker prints a line when its board is lost, and one when it is back', async () => {
  const print = vi.spyOn(console, 'error').mockImplementation(() => {})
  const proxy = await startProxyTo((await startBoard()).url)
  const agent = await connectAgent({ url: proxy.url, idleMs: 1500 })
  for (const group of ['one', 'two']) await agent.work(group, [group], () => ({}))
  proxy.refuse()
  await eventually(() => expect(print).toHaveBeenCalled())
  proxy.restore()
  await agent.ask({ tags: ['one'] })
  expect(print.mock.calls.map(([, line]) => line)).toEqual([
    expect.stringMatching(/^Lost the board/),
    `The board is back, at ${proxy.url}.`,
  ])
})

test('testBoard gives a connected agent on a board of its own, and closes both', async () => {
  const [one, other] = await Promise.all([testBoard(), testBoard({ name: 'mine' })])
  expect([await one.agent.post({ data: Buffer.alloc(100_000) }), await other.agent.len(), other.agent.name]).toEqual([
    0,
    0,
    'mine',
  ])
  await Promise.all([one.close(), other[Symbol.asyncDispose]()])
  await expect(fetch(one.url)).rejects.toThrow()
  await expect(other.agent.len()).rejects.toMatchObject({ code: 'closed' })
})
