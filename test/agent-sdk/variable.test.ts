import { randomBytes } from 'node:crypto'
import { expect, it } from 'vitest'
import { take } from '../support/board.ts'
import { onEachTransport } from '../support/transports.ts'
import { upTo } from '../support/watch.ts'

const bytes = Buffer.from([0, 255])
const arrayOf = (length) => ({ dtype: 'float32', shape: [2, length / 2], data: new Float32Array(length).fill(0.5) })
const manyNumbers = upTo(20_000)

/** For each type, values that it takes and values that it refuses. Each list that can has one over 64 KiB. */
const types = {
  integer: [
    [0, -3],
    [1.5, '1', [1], null, 2 ** 53],
  ],
  number: [
    [0, 1.5],
    ['1.5', [1.5], true],
  ],
  string: [
    ['', 'é\n😀', 'x'.repeat(70_000)],
    [1, bytes, ['a'], manyNumbers],
  ],
  bytes: [
    [bytes, Buffer.alloc(0), randomBytes(70_000)],
    ['a', [bytes], arrayOf(2), 'x'.repeat(70_000)],
  ],
  'integer[]': [
    [[], [1, 2], manyNumbers],
    [1, [1.5], [[1]], [...manyNumbers, 0.5]],
  ],
  'number[]': [
    [[], [1, 1.5]],
    [1.5, [1, 'a'], [null]],
  ],
  'string[]': [
    [[], ['a', '']],
    ['a', [1], [bytes]],
  ],
  'bytes[]': [
    [[], [bytes, Buffer.alloc(0)], [randomBytes(70_000)]],
    [bytes, ['AAAA']],
  ],
  array: [
    [arrayOf(4), arrayOf(0), arrayOf(20_000)],
    [[1, 2], bytes, randomBytes(70_000)],
  ],
  json: [
    [null, false, 'a', { a: [1, {}] }, { manyNumbers }],
    [bytes, arrayOf(2)],
  ],
}

onEachTransport(({ connect, start, startProxied }) => {
  it.each(Object.keys(types))('gives back a value of type %s as it was set, and refuses another', async (type) => {
    const { agent } = await start()
    const [taken, refused] = types[type]
    let version = -1
    for (const value of taken) {
      version = await agent.variable('v', { type }).set(value)
      expect(await agent.variable('v').get()).toEqual({ value, version })
    }
    for (const value of refused)
      await expect(agent.variable('v').set(value)).rejects.toMatchObject({ code: 'wrong_type' })
    expect(await agent.variables()).toMatchObject([{ name: 'v', type, version }])
  })

  it('takes only UTF-8 for a string, however long', async () => {
    const variable = (await start()).agent.variable('v', { type: 'string' })
    for (const times of [1, 70_000]) {
      const latin1 = new Blob([Buffer.from('café'.repeat(times), 'latin1')], { type: 'text/plain' })
      await expect(variable.set(latin1)).rejects.toMatchObject({ code: 'wrong_type' })
    }
    expect(await variable.set('€'.repeat(400_000))).toBe(0)
  })

  it('sets and deletes only at the version given', async () => {
    const variable = (await start()).agent.variable('robot/pose ?#%')
    const version = await variable.set(1, { ifVersion: null })
    const stale = [
      variable.set(2, { ifVersion: null }),
      variable.set(2, { ifVersion: 9 }),
      variable.delete({ ifVersion: 9 }),
    ]
    expect((await Promise.allSettled(stale)).map(({ reason }) => reason.code)).toEqual(
      Array(3).fill('version_conflict'),
    )
    expect(await variable.get()).toEqual({ value: 1, version: 0 })
    expect([await variable.delete({ ifVersion: version }), await variable.delete(), await variable.get()]).toEqual([
      true,
      false,
      undefined,
    ])
  })

  it('refuses a bad name, type, value or option by name', async () => {
    const { agent } = await start()
    expect(() => agent.variable('')).toThrow("variable's name")
    expect(() => agent.variable('v', { type: 'int' })).toThrow('Unknown type "int"')
    await expect(agent.variable('v').set(undefined)).rejects.toThrow('undefined')
    await expect(agent.variable('v').set(Number.NaN)).rejects.toThrow('NaN')
    await expect(agent.variable('v').set(1, { version: 0 })).rejects.toThrow('"version"')
    await expect(agent.variable('v').update(() => 1, { ifVersion: 0 })).rejects.toThrow('"ifVersion"')
    await expect(agent.variable('v').update(1)).rejects.toMatchObject({ code: 'invalid_input' })
    expect(await agent.len()).toBe(0)
  })

  it('counts every update from several writers, and shows a watcher each one', async () => {
    const { url } = await start()
    const agents = await Promise.all(upTo(3).map(() => connect({ url })))
    const changes = agents[0].variable('n').watch()
    await agents[0].variable('n').set(0)
    expect((await changes.next()).value).toMatchObject({ value: 0 })
    await Promise.all([...agents, ...agents].map((agent) => agent.variable('n').update((n) => n + 1)))
    expect((await take(changes, 6)).map(({ value }) => value)).toEqual([1, 2, 3, 4, 5, 6])
  })

  it('applies an update once when its answer is lost', async () => {
    const { agent, proxy } = await startProxied()
    let runs = 0
    const result = await agent.variable('n').update((n = 0) => {
      if (runs++ === 0) proxy.dropReplies(2)
      return n + 1
    })
    expect([result, runs, await agent.len()]).toEqual([{ value: 1, version: 0 }, 1, 1])
  })

  it('watches from the current value, through a cut connection, a large value and a deletion', async () => {
    const { agent, direct, proxy } = await startProxied()
    const [variable, large] = [direct.variable('v'), 'x'.repeat(70_000)]
    await Promise.all([variable.set('old'), variable.set('current')])
    const changes = agent.variable('v').watch()
    expect((await changes.next()).value).toEqual({ value: 'current', version: 1, source: 'direct', deleted: false })
    await variable.set(false)
    expect((await changes.next()).value.value).toBe(false)
    proxy.cut()
    await Promise.all([direct.variable('other').set(1), variable.set(large), variable.delete(), variable.set(null)])
    expect(await take(changes, 3)).toMatchObject([
      { value: large },
      { value: undefined, deleted: true },
      { value: null },
    ])
  })

  it("watches one writer's values, or the others', until it is ended", async () => {
    const { agent, url } = await start()
    const [own, theirs] = [agent.variable('v'), (await connect({ url, name: 'other' })).variable('v')]
    await own.set('own')
    const ending = new AbortController()
    const [mine, others] = [
      own.watch({ source: agent.name }),
      own.watch({ notSource: agent.name, signal: ending.signal }),
    ]
    expect((await mine.next()).value.value).toBe('own')
    await theirs.set('theirs')
    expect((await others.next()).value.value).toBe('theirs')
    await own.set('own again')
    expect((await mine.next()).value.value).toBe('own again')
    const waiting = [mine.next(), others.next()]
    ending.abort()
    await mine.return()
    expect(await Promise.all(waiting)).toMatchObject([{ done: true }, { done: true }])
  })

  it('lists more variables than fit on a page', async () => {
    const { agent } = await start({}, { maxPageBytes: 1000 })
    const names = upTo(30).map((n) => `v${n}`)
    await Promise.all(names.map((name) => agent.variable(name).set(name.repeat(50))))
    expect((await agent.variables()).map(({ name }) => name)).toEqual(names.sort())
  })
})
