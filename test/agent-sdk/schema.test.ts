import { type } from 'arktype'
import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { startBoard, take } from '../support/board.ts'

const poses = {
  zod: z.object({ at: z.array(z.object({ x: z.number() })) }),
  valibot: v.object({ at: v.array(v.object({ x: v.number() })) }),
  arktype: type({ at: type({ x: 'number' }).array() }),
}
const [good, bad] = [{ at: [{ x: 1 }] }, { at: [{ x: 1 }, { x: 'two' }] }]
const misfit = { code: 'invalid_payload', message: expect.stringContaining('at[1].x: ') }
const start = async () => (await startBoard()).agent()

describe.each(Object.entries(poses))('with %s', (_, schema) => {
  test('a handler gets the value, and a job that does not fit fails at once, naming the field', async () => {
    const agent = await start()
    await agent.work('move', ['pose'], ({ value }) => ({ data: value.at[0].x }), { schema, onError() {} })
    expect(await (await agent.ask({ tags: ['pose'], data: good })).json()).toBe(1)
    await agent.settled(await agent.post({ tags: ['pose'], data: bad }))
    expect(await take(agent.groups.jobs('move', 'failed'), 9)).toMatchObject([{ attempts: 1, error: misfit }])
  })

  test('json checks a payload', async () => {
    const agent = await start()
    const [first, second] = await agent.write([good, bad].map((data) => ({ post: { data } })))
    expect(await (await agent.read(first)).json(schema)).toEqual(good)
    await expect((await agent.read(second)).json(schema)).rejects.toMatchObject(misfit)
  })

  test('a variable is checked when it is set, and when it is read', async () => {
    const agent = await start()
    const pose = agent.variable('pose', { schema })
    await expect(pose.set(bad)).rejects.toMatchObject(misfit)
    expect(await agent.len()).toBe(0)
    await pose.set(good)
    expect((await pose.get()).value).toEqual(good)
    await agent.variable('pose').set(bad)
    await expect(pose.get()).rejects.toMatchObject(misfit)
    await expect(pose.watch().next()).rejects.toMatchObject(misfit)
  })
})

test.each([
  ['text, as it is', z.string(), { data: '12' }, '12'],
  ['JSON of the type that curl gives', z.number(), { data: '12', type: 'application/x-www-form-urlencoded' }, 12],
  ['JSON as bytes', z.array(z.number()), { data: Buffer.from('[1]') }, [1]],
  ['no data', z.number().default(7), {}, 7],
  ['a large payload', z.string().transform(({ length }) => length), { data: 'x'.repeat(100_000) }, 100_000],
])('a schema is given %s', async (_, schema, post, expected) => {
  const agent = await start()
  await agent.work('echo', ['in'], ({ value }) => ({ data: [value] }), { schema })
  expect(await (await agent.ask({ tags: ['in'], ...post })).json()).toEqual([expected])
})

test.each([
  ['damaged JSON', { data: '{', type: 'application/json' }, 'not JSON'],
  ['a JSON string that holds a number', { data: '"12"', type: 'application/json' }, 'expected number'],
  ['no data', {}, 'expected number'],
])('a job with %s fails at its first attempt', async (_, post, words) => {
  const agent = await start()
  await agent.work('echo', ['in'], () => {}, { schema: z.number(), onError() {} })
  await agent.settled(await agent.post({ tags: ['in'], ...post }))
  const error = { code: 'invalid_payload', message: expect.stringContaining(words) }
  expect(await take(agent.groups.jobs('echo', 'failed'), 9)).toMatchObject([{ attempts: 1, error }])
})

test("a join has a schema for each input that it names, and a gather's is for all", async () => {
  const agent = await start()
  const spec = { per: ['batch'], inputs: { left: ['left'], right: ['right'] } }
  const pair = ({ left, right }) => ({ tags: ['out'], data: [left.value, 'value' in right] })
  await agent.join('pair', spec, pair, { schema: { left: z.number() } })
  const count = (posts) => ({ tags: ['out'], data: posts.map(({ value }) => value) })
  await agent.gather('all', { per: ['batch'], input: ['n'], count: 2 }, count, { schema: z.number() })
  await agent.settled(
    await agent.batch(
      { tags: ['batch'] },
      ['left', 'right'].map((side, data) => ({ tags: [side, 'n'], data })),
    ),
  )
  const results = await agent.slice(0, 0, { filter: { tags: ['out'] } })
  expect((await Promise.all(results.map((post) => post.text()))).sort()).toEqual(['[0,1]', '[0,false]'])
  await expect(agent.join('pair', spec, pair, { schema: { lift: z.number() } })).rejects.toThrow('"lift"')
  await expect(agent.join('pair', spec, pair, { schema: z.number() })).rejects.toThrow('each input')
  await expect(agent.work('one', [], pair, { schema: { type: 'object' } })).rejects.toThrow('Standard Schema')
})

test('a set whose check is slow keeps its place among the writes, and an update gives the checked value', async () => {
  const agent = await start()
  const slow = z.string().transform((text) => new Promise((resolve) => setTimeout(resolve, 50, text.length)))
  const word = agent.variable('word', { schema: slow })
  expect(await Promise.all([word.set('abc'), agent.post({})])).toEqual([0, 1])
  expect(await word.update((length) => 'x'.repeat(length + 1))).toEqual({ value: 4, version: 2 })
})

test('a variable refuses a value that its schema would not take once it is stored', async () => {
  const agent = await start()
  const at = new Date(0)
  await expect(agent.variable('d', { schema: z.object({ at: z.date() }) }).set({ at })).rejects.toThrow('at: ')
  const coerced = agent.variable('d', { schema: z.object({ at: z.coerce.date() }) })
  expect((await coerced.update(() => ({ at }))).value).toEqual({ at })
  await expect(agent.variable('s', { schema: z.string().min(5) }).set('12')).rejects.toThrow(/small/)
})
