import { inspect } from 'node:util'
import { afterAll, describe, expect, test } from 'vitest'
import { freePort } from '../../../../lab/ports.ts'
import { startProxy } from '../../../../lab/proxy.ts'
import { startRedis, startReplica } from '../../../../lab/redis.ts'
import { openRedis } from '../../../../server/backends/redis/open.ts'
import { readRedisUrl } from '../../../../server/backends/redis/url.ts'
import { add, post } from '../../../contract/messages.ts'
import { boardOn, failureOf, stoppedAtEnd } from '../network.ts'

const redis = await startRedis({ password: 'hunter2' })
afterAll(() => redis.stop())

async function expectRefusal(call, text) {
  const error = await failureOf(call)
  expect(error.message).toMatch(text)
  expect(inspect(error, { depth: 9 })).not.toContain('hunter')
}

test('prefixes and databases keep boards apart, and the description has no secret', async () => {
  const ids = new Set()
  for (const rest of ['', '/3', '?prefix=other']) {
    const storage = await openRedis(redis.url + rest)
    expect(storage.description).toMatch(/^redis:\/\/127\.0\.0\.1:\d+(\/3)?\?prefix=\w+$/)
    const board = await boardOn(storage)
    expect(await add(board, post())).toEqual([0])
    ids.add(board.id)
  }
  expect(ids.size).toBe(3)
})

test('a Redis that cannot be used gives one line with the cause, and nothing changes', async () => {
  const silent = await stoppedAtEnd(startProxy(redis.port))
  silent.silence()
  const before = await redis.call('DBSIZE')
  for (const [url, text] of [
    [redis.url.replace('hunter2', 'hunter3'), 'refused the user name or password'],
    [redis.url.replace(':hunter2@', ''), 'needs a password'],
    [`redis://:hunter2@127.0.0.1:${await freePort()}`, 'ECONNREFUSED'],
    [`${silent.via(redis.url)}?timeoutMs=200`, 'did not answer in time'],
    [`${redis.url}/99?prefix=new`, 'DB index is out of range'],
    [`${redis.url}?prefix=new&replicas=1&timeoutMs=1500`, 'has 0 replicas'],
    [redis.url.replace('redis:', 'redis+cluster:'), 'cluster support disabled'],
  ]) {
    await expectRefusal(openRedis(url), text)
  }
  expect(await redis.call('DBSIZE')).toBe(before)
})

test('a replica is refused', async () => {
  const replica = await stoppedAtEnd(startReplica(await stoppedAtEnd(startRedis())))
  await expectRefusal(openRedis(replica.url), 'is a replica')
})

test('a newer format and foreign keys are refused untouched', async () => {
  await (await boardOn(openRedis(`${redis.url}?prefix=newer`))).close()
  await redis.call('HSET', '{newer}:head', 'format', 3)
  await redis.call('SET', '{foreign}:head', 'mine')
  const changes = async () => /rdb_changes_since_last_save:\d+/.exec(await redis.call('INFO'))[0]
  const before = await changes()
  await expectRefusal(openRedis(`${redis.url}?prefix=newer`), 'format version 3')
  await expectRefusal(openRedis(`${redis.url}?prefix=foreign`), 'something other than a Slateboard board')
  expect(await changes()).toBe(before)
})

test.each([
  [[], [/loses the whole board/]],
  [['save 60 1'], [/since its last save/]],
  [['appendonly yes'], [/appendfsync everysec/]],
  [['appendonly yes', 'appendfsync always', 'maxmemory 1gb', 'maxmemory-policy volatile-lru'], []],
  [
    ['rename-command CONFIG ""', 'maxmemory 1gb', 'maxmemory-policy allkeys-lru'],
    [/no append-only file/, /allkeys-lru/],
  ],
])('the warnings at start fit the settings %j', async (config, expected) => {
  const { url } = await stoppedAtEnd(startRedis({ config }))
  const warnings = []
  await boardOn(openRedis(url, { logger: { warn: (text) => warnings.push(text) } }))
  expect(warnings).toEqual(expected.map((pattern) => expect.stringMatching(pattern)))
})

describe('a URL', () => {
  test('may list servers, with default ports and IPv6', async () => {
    expect(await readRedisUrl('redis+sentinel://me:a%2Fb+c@one,[::1]:5000/main/4?replicas=2')).toMatchObject({
      mode: 'sentinel',
      hosts: [
        { host: 'one', port: 26_379 },
        { host: '::1', port: 5000 },
      ],
      username: 'me',
      password: 'a/b+c',
      master: 'main',
      db: 4,
      replicas: 2,
    })
  })

  test.each([
    ['redis://:hunter2@host?replica=1', /unknown option "replica".*prefix, replicas/],
    ['redis://host?ca=ca.pem', /unknown option "ca"/],
    ['redis://host?prefix=a&prefix=b', /prefix once/],
    ['redis://host?replicas=one', /whole number.*replicas/],
    ['redis://host?prefix={a}', /brace/],
    ['redis://host/board', /database/],
    ['redis://host:99999', /port from 1/],
    ['redis://:hunter2', /HOST:PORT/],
    ['redis://user:hunter/2@host', /percent-encode/],
    ['redis://user:12?hunter@host', /percent-encode/],
    ['redis://:hunter%2@host', /percent-encode/],
    ['redis://one,two', /several servers/],
    ['redis+sentinel://one,two', /master's name/],
    ['redis+ring://:hunter2@host', /must start with/],
    ['rediss://host?ca=/no/such.pem', /ca file that cannot be read/],
    ['rediss://host?ca=package.json', /not in PEM/],
    ['rediss://host?cert=a.pem', /both cert and key/],
  ])('%s is refused', (url, text) => expectRefusal(readRedisUrl(url), text))
})
