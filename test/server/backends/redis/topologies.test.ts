import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { freePort } from '../../../../lab/ports.ts'
import { startProxy } from '../../../../lab/proxy.ts'
import { startRedis, startReplica, untilReply } from '../../../../lab/redis.ts'
import { startRedisCluster } from '../../../../lab/redis-cluster.ts'
import { openRedis } from '../../../../server/backends/redis/open.ts'
import { add, addEach, indexesOf, post, problem, take } from '../../../contract/messages.ts'
import { boardOn, eventually, failureOf, stoppedAtEnd } from '../network.ts'

test('a write that the replicas lack is neither acknowledged nor shown, until they have it', async () => {
  const master = await stoppedAtEnd(startRedis())
  const proxy = await stoppedAtEnd(startProxy(master.port))
  await stoppedAtEnd(startReplica({ ...master, port: proxy.port }))
  const url = `${master.url}?replicas=1&timeoutMs=1500`
  const [writer, reader] = [await boardOn(openRedis(url)), await boardOn(openRedis(url))]
  const cursor = await reader.subscribe()
  await add(writer, post())
  expect(await take(cursor, 1)).toEqual([0])

  proxy.refuse()
  const write = () => add(writer, post([], { key: 'once' }))
  await expect(write()).rejects.toMatchObject({
    code: 'outcome_unknown',
    message: expect.stringContaining('0 replicas'),
  })
  expect(await master.call('HGET', '{slateboard}:head', 'commit')).toBe('2')
  await expect(reader.read(1)).rejects.toMatchObject(problem('unavailable'))
  expect(await indexesOf(cursor.next(1))).toEqual([])

  proxy.restore()
  expect(await eventually(write)).toEqual([1])
  expect(await take(cursor, 1)).toEqual([1])
})

test('through Sentinel, a board outlives its master', async () => {
  const master = await stoppedAtEnd(startRedis())
  const replica = await stoppedAtEnd(startReplica(master))
  const config = [`sentinel monitor main 127.0.0.1 ${master.port} 1`, 'sentinel down-after-milliseconds main 1000']
  const sentinel = await stoppedAtEnd(startRedis({ sentinel: true, config, password: 'watch/word' }))
  const hosts = `127.0.0.1:${await freePort()},127.0.0.1:${sentinel.port}`
  const urlOf = (name) => `redis+sentinel://${hosts}/${name}/2?sentinelPassword=watch%2Fword`
  const url = urlOf('main')
  const [one, other] = [await boardOn(openRedis(url)), await boardOn(openRedis(url))]
  const cursor = await other.subscribe()
  await addEach(one, post(), post())
  await master.call('SET', 'passed', 'yes')
  await untilReply(replica, ['GET', 'passed'], /yes/)
  await untilReply(sentinel, ['SENTINEL', 'REPLICAS', 'main'], /master-link-status,ok/)
  expect((await failureOf(openRedis(urlOf('other')))).message).toMatch(/no Sentinel knows|unreachable/)

  await master.kill()
  expect(await eventually(() => add(one, post([], { key: 'after' })))).toEqual([2])
  expect(await take(cursor, 3)).toEqual([0, 1, 2])
  expect(await replica.call('INFO', 'keyspace')).toContain('db2:')
})

test('in a cluster, a board finds its node and follows its slot to another', async () => {
  const cluster = await stoppedAtEnd(startRedisCluster())
  const owner = await cluster.ownerOf('slateboard')
  const seed = cluster.nodes.find((node) => node !== owner)
  expect((await failureOf(openRedis(seed.url))).message).toContain('redis+cluster://')

  const url = `redis+cluster://127.0.0.1:${await freePort()},127.0.0.1:${seed.port}`
  const [one, other] = [await boardOn(openRedis(url)), await boardOn(openRedis(url))]
  const cursor = await other.subscribe()
  await add(one, post([], { data: randomBytes(700_000) }))

  await cluster.moveSlotOf('slateboard')
  expect(await owner.call('DBSIZE')).toBe(0)

  expect(await add(one, post())).toEqual([1])
  expect(await take(cursor, 2)).toEqual([0, 1])
  const hash = (await one.read(0)).message.post.data.link.split('/').at(-1)
  expect(await eventually(() => one.objects.stat(hash))).toMatchObject({ size: 700_000 })
})

test('over TLS, the server is checked against the CA file and the client shows its certificate', async () => {
  const redis = await stoppedAtEnd(startRedis({ tls: true, password: 'p@ss/w?rd#%' }))
  const client = `cert=${redis.ca}&key=${redis.dir}/key.pem`
  expect(await add(await boardOn(openRedis(`${redis.url}?ca=${redis.ca}&${client}`)), post())).toEqual([0])
  expect((await failureOf(openRedis(`${redis.url}?${client}`))).message).toMatch(/self.signed certificate/)
  const byName = redis.url.replace('127.0.0.1', 'localhost')
  expect((await failureOf(openRedis(`${byName}?ca=${redis.ca}&${client}`))).code).toBe('unavailable')
})
