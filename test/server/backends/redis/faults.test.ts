import { randomBytes } from 'node:crypto'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../../../lab/redis.ts'
import { Link } from '../../../../server/backends/redis/link.ts'
import { openRedis } from '../../../../server/backends/redis/open.ts'
import { readRedisUrl } from '../../../../server/backends/redis/url.ts'
import { add, addEach, bytesOf, indexesOf, post, problem, range, take } from '../../../contract/messages.ts'
import { altered } from '../../../contract/subject.ts'
import { boardOn, failureOf, leaveTrimmed, networkFaults, stoppedAtEnd } from '../network.ts'

const shared = await startRedis()
afterAll(() => shared.stop())

networkFaults({ server: () => shared, open: openRedis, impatient: (url, ms = 1000) => `${url}&timeoutMs=${ms}` })

describe('a Redis that comes back', () => {
  test('with all that it had carries on as the same board', async () => {
    const redis = await stoppedAtEnd(startRedis({ config: ['appendonly yes', 'appendfsync always'] }))
    const board = await boardOn(openRedis(redis.url))
    await addEach(board, post(), post())
    await redis.restart()
    expect(await add(board, post())).toEqual([2])
  })

  test('shorter stops every server, and what is left is another board', async () => {
    const redis = await stoppedAtEnd(startRedis())
    const [one, other] = [await boardOn(openRedis(redis.url)), await boardOn(openRedis(redis.url))]
    await add(one, post())
    await redis.call('SAVE')
    await add(one, post())
    await other.len()
    await redis.restart()
    for (const board of [one, other]) await expect(add(board, post())).rejects.toMatchObject(problem('log_lost'))
    const next = await boardOn(openRedis(redis.url))
    expect(next.id).not.toBe(one.id)
    expect(await add(next, post())).toEqual([1])
  })

  test('empty ends the subscriptions of an idle server', async () => {
    const redis = await stoppedAtEnd(startRedis())
    const board = await boardOn(openRedis(redis.url))
    await add(board, post())
    const cursor = await board.subscribe()
    await redis.restart()
    await expect(take(cursor, 1)).rejects.toMatchObject(problem('log_lost'))
    await expect(add(board, post())).rejects.toMatchObject(problem('log_lost'))
    expect(await redis.call('DBSIZE')).toBe(0)
  })

  test('empty is not given the snapshot of a server that stops before it has noticed', async () => {
    const redis = await stoppedAtEnd(startRedis())
    const board = await boardOn(openRedis(redis.url))
    await addEach(board, post(), post())
    await redis.call('FLUSHALL')
    await board.close()
    expect(await add(await boardOn(openRedis(redis.url)), post())).toEqual([0])
  })
})

test.each(['head', 'commits', 'pages', 'postings'])(
  'the eviction of %s is loud, then and at the next start',
  async (key) => {
    const url = `${shared.url}?prefix=without-${key}`
    const board = await boardOn(openRedis(url))
    await add(board, post())
    await shared.call('DEL', `{without-${key}}:${key}`)
    await expect(add(board, post())).rejects.toMatchObject(problem('log_lost'))
    expect((await failureOf(openRedis(url))).message).toContain('only part of a board')
  },
)

test.each([[['snapshot']], [['head', 'commits', 'pages', 'postings']]])(
  'a trimmed board without %j is refused untouched',
  async (lost) => {
    const prefix = `trimmed-without-${lost[0]}`
    const url = `${shared.url}?prefix=${prefix}`
    await leaveTrimmed(() => openRedis(url))
    await shared.call('DEL', ...lost.map((key) => `{${prefix}}:${key}`))
    const head = await shared.call('HGETALL', `{${prefix}}:head`)
    expect((await failureOf(boardOn(openRedis(url)))).message).toContain('only part of a board')
    expect(await shared.call('HGETALL', `{${prefix}}:head`)).toEqual(head)
  },
)

test.each([
  ['7', 'READONLY No writes here. script: 0a1b, on @user_script:9.'],
  ['6.2', 'ERR Error running script (call to f_0a1b): @user_script:9: @user_script: 9: -READONLY No writes here.'],
])('a master that has become a replica is left, as Redis %s words it', async (_, refusal) => {
  const link = new Link(await readRedisUrl(shared.url))
  onTestFinished(() => link.close())
  const connection = () => link.run((client) => client.client('ID'))
  const before = await connection()
  const refused = link.run((client) => client.eval('return { err = ARGV[1] }', 0, refusal))
  expect((await failureOf(refused)).message).toContain('it is a replica')
  expect(await connection()).not.toBe(before)
})

test('a full Redis refuses writes and objects, serves reads, and can be trimmed', async () => {
  const redis = await stoppedAtEnd(startRedis())
  const { backend, objects } = await openRedis(redis.url)
  const board = await boardOn({ backend, objects })
  await addEach(board, ...range(0, 8).map(() => post(['x'])))
  await redis.call('CONFIG', 'SET', 'maxmemory', '1')
  await expect(add(board, post())).rejects.toMatchObject(problem('storage_full'))
  await expect(objects.put([randomBytes(9)])).rejects.toMatchObject(problem('storage_full'))
  expect(await indexesOf(board.slice({ filter: { tags: ['x'] } }))).toEqual(range(0, 8))

  const { commit, id } = await backend.head()
  const note = { board: board.id, number: commit + 1, id: 'note', after: id, first: 8, messages: [], keys: new Map() }
  const record = Buffer.from('trim')
  await expect(backend.append({ ...note, record })).rejects.toMatchObject(problem('storage_full'))
  expect(await backend.append({ ...note, record, makesRoom: true })).toMatchObject({ appended: true })
  await backend.saveSnapshot(commit + 1, Buffer.from('state'))
  await backend.trim(commit + 1, 8)
  const sizes = [await redis.call('XLEN', '{slateboard}:pages'), await redis.call('ZCARD', '{slateboard}:postings')]
  expect(sizes).toEqual([0, 1])
})

test('a server that is behind serves reads while a full Redis refuses its writes', async () => {
  const redis = await stoppedAtEnd(startRedis())
  const { backend, objects } = await openRedis(redis.url)
  const behind = await boardOn({ backend: altered(backend, { watch() {} }), objects })
  await add(await boardOn(openRedis(redis.url)), post())
  await redis.call('CONFIG', 'SET', 'maxmemory', '1')
  const [write, read] = await Promise.allSettled([add(behind, post()), indexesOf(behind.slice())])
  expect([write.reason.code, read]).toEqual(['storage_full', { status: 'fulfilled', value: [0] }])
})

test('an upload that lost a chunk is refused, and one that was abandoned is removed', async () => {
  const redis = await stoppedAtEnd(startRedis())
  const storage = await openRedis(redis.url)
  const { objects } = await boardOn(storage)
  const bytes = randomBytes(600_000)
  async function* upload(meanwhile) {
    yield bytes
    await meanwhile((await redis.call('KEYS', '*upload:*'))[0])
    yield bytes
  }
  await expect(objects.put(upload((key) => redis.call('DEL', key)))).rejects.toThrow('dropped part of the upload')
  expect(await redis.call('DBSIZE')).toBe(4)

  const abandon = async (key) => {
    await redis.call('ZADD', '{slateboard}:uploads', Date.now() - 7_200_000, key)
    await storage.objects.removeAbandoned()
  }
  await expect(objects.put(upload(abandon))).rejects.toThrow('dropped part of the upload')

  const { hash, size } = await objects.put(upload(() => storage.objects.removeAbandoned()))
  expect(await redis.call('TTL', `{slateboard}:object:${hash}`)).toBe(-1)
  expect((await bytesOf(objects.get(hash, 0, size))).equals(Buffer.concat([bytes, bytes]))).toBe(true)
})

test('a user who may not publish or use CONFIG still has a whole board', async () => {
  const redis = await stoppedAtEnd(startRedis({ config: ['user app on >pw ~* resetchannels +@all -config'] }))
  const url = redis.url.replace('//', '//app:pw@')
  const [one, other] = [await boardOn(openRedis(url)), await boardOn(openRedis(url))]
  const cursor = await other.subscribe()
  await add(one, post())
  expect(await take(cursor, 1)).toEqual([0])
})
