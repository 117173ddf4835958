// What hosted services do to a Redis: ACLs, limits on replicas, failovers behind one name, certificates without addresses.
import { readFileSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import { condaProgram } from '../../../../lab/conda.ts'
import { startProxy } from '../../../../lab/proxy.ts'
import { startRedis, startReplica, untilReply } from '../../../../lab/redis.ts'
import { openRedis } from '../../../../server/backends/redis/open.ts'
import { add, indexesOf, post, range } from '../../../contract/messages.ts'
import { startHttpBoard } from '../../../support/http.ts'
import { boardOn, eventually, stoppedAtEnd } from '../network.ts'

const newer = condaProgram('redis-server=7.2', 'redis-server')
const asApp = ({ url }) => url.replace('//', '//app:pw@')

function recorder() {
  const logger = { warn: vi.fn(), info: vi.fn() }
  return { logger, warnings: () => logger.warn.mock.calls.flat().join('\n') }
}

async function warningsOf(url) {
  const { logger, warnings } = recorder()
  await boardOn(openRedis(url, { logger }))
  return warnings()
}

test.each([
  ['ZADD denied', ['ACL', 'SETUSER', 'app', '-zadd'], ['ACL', 'SETUSER', 'app', '+zadd'], /ACL denies/],
  ['HSET denied', ['ACL', 'SETUSER', 'app', '-hset'], ['ACL', 'SETUSER', 'app', '+hset'], /ACL denies/],
  [
    'NOREPLICAS',
    ['CONFIG', 'SET', 'min-replicas-to-write', 1],
    ['CONFIG', 'SET', 'min-replicas-to-write', 0],
    /min-replicas/,
  ],
])('%s is a definite refusal, shows in /readyz, and leaves nothing half written', async (_, fault, cure, cause) => {
  const redis = await stoppedAtEnd(startRedis({ config: ['user app on >pw ~* &* +@all'] }))
  const http = await startHttpBoard({ backend: asApp(redis) })
  await redis.call(...fault)
  expect((await http.write({ post: {} })).json).toMatchObject({
    code: 'unavailable',
    detail: expect.stringMatching(cause),
  })
  expect([(await http.get('/readyz')).status, await http.len()]).toEqual([503, 0])
  await redis.call(...cure)
  expect([(await http.get('/readyz')).status, (await http.write({ post: {} })).json]).toEqual([200, { index: 0 }])
})

test('the least ACL of the docs is enough to write, read, store objects and trim', async () => {
  const [, rules] = /^ACL SETUSER app (.*)$/m.exec(readFileSync('docs/reference/backends.md', 'utf8'))
  const redis = await stoppedAtEnd(startRedis({ config: [`user app ${rules.replace('PASSWORD', 'pw')}`] }))
  const http = await startHttpBoard({
    backend: `${asApp(redis)}/1`,
    keepMessages: 2,
    objectGraceMs: 300,
    tail: { messages: 1, bytes: 0 },
  })
  const agent = await http.agent()
  for (const i of range(0, 6)) await agent.post({ tags: ['a'], data: Buffer.alloc(70_000, i) })
  for (const order of ['asc', 'desc'])
    await (await agent.slice(-2, undefined, { filter: { tags: ['a'] }, order }))[0].bytes()
  await eventually(async () =>
    expect(await http.get('/metrics')).toMatchObject({ text: expect.stringContaining('log_first 4') }),
  )
  await eventually(async () => {
    const objects = []
    for await (const object of http.board.objects.list()) objects.push(object)
    expect(objects).toHaveLength(2)
  })
  expect(await redis.call('ACL', 'LOG')).toEqual([])
})

test('each setting that can lose writes gets its warning', async () => {
  const safe = ['appendonly yes', 'appendfsync always', 'user app on >pw ~* &* +@all -@dangerous']
  const redis = await stoppedAtEnd(startRedis({ config: safe }))
  expect(await warningsOf(redis.url)).toBe('')
  expect(await warningsOf(asApp(redis))).toMatch(/does not show its settings.*denies INFO/s)
  await redis.call('CONFIG', 'SET', 'no-appendfsync-on-rewrite', 'yes')
  await Promise.all([stoppedAtEnd(startReplica(redis)), stoppedAtEnd(startReplica(redis))])
  expect(await warningsOf(`${redis.url}?replicas=1`)).toMatch(/no-appendfsync-on-rewrite yes.*replicas=2/s)
})

test.runIf(newer.isExpected)('with fsync=true a write is answered once Redis has synced it', async () => {
  const redis = await stoppedAtEnd(
    startRedis({ program: newer.path(), config: ['appendonly yes', 'appendfsync everysec'] }),
  )
  expect(await warningsOf(redis.url)).toContain('fsync=true')
  const board = await boardOn(openRedis(`${redis.url}?fsync=true&timeoutMs=10000`))
  await redis.call('CONFIG', 'RESETSTAT')
  await add(board, post())
  expect(await redis.call('INFO', 'commandstats')).toContain('cmdstat_waitaof')
  await redis.call('CONFIG', 'SET', 'appendonly', 'no')
  await expect(add(board, post())).rejects.toMatchObject({ code: expect.stringMatching(/outcome_unknown|unavailable/) })
  await expect(openRedis(`${redis.url}?fsync=true`)).rejects.toThrow(/needs Redis 7.2|appendonly/)
})

test('a master that has become a replica answers no read', async () => {
  const redis = await stoppedAtEnd(startRedis())
  const board = await boardOn(openRedis(redis.url))
  await add(board, post())
  const nowhere = await stoppedAtEnd(startProxy(redis.port))
  nowhere.silence()
  await redis.call('REPLICAOF', '127.0.0.1', nowhere.port)
  await expect(board.slice()).rejects.toThrow('it is a replica')
  await redis.call('REPLICAOF', 'NO', 'ONE')
  expect(await eventually(() => indexesOf(board.slice()))).toEqual([0])
})

test.each(['sentinel', 'cluster'])('a %s over TLS needs only a name in its certificates', async (mode) => {
  const isCluster = mode === 'cluster'
  const config = isCluster ? ['tls-cluster yes', 'cluster-announce-ip 127.0.0.1'] : []
  const master = await stoppedAtEnd(startRedis({ tls: true, altName: 'DNS:localhost', cluster: isCluster, config }))
  const watching = ['tls-replication yes', `sentinel monitor main 127.0.0.1 ${master.port} 1`]
  const seed = isCluster
    ? master
    : await stoppedAtEnd(startRedis({ tls: true, certificateOf: master, sentinel: true, config: watching }))
  if (isCluster) {
    await master.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16_383)
    await untilReply(master, ['CLUSTER', 'INFO'], /cluster_state:ok/)
  }
  const files = `ca=${master.ca}&cert=${master.ca}&key=${master.dir}/key.pem`
  const at = (host, more = '') =>
    openRedis(`rediss+${mode}://${host}:${seed.port}${isCluster ? '' : '/main'}?${files}${more}`)
  expect(await add(await boardOn(at('localhost')), post())).toEqual([0])
  expect(await add(await boardOn(at('127.0.0.1', '&servername=localhost')), post())).toEqual([1])
  await expect(at('127.0.0.1', '&servername=other.test')).rejects.toThrow(/certificate/)
})
