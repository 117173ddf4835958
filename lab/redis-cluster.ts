import { type RedisServer, type RedisSettings, startRedis, untilReply } from './redis.ts'

export interface RedisCluster {
  /** Each has half of the slots at first. */
  nodes: [RedisServer, RedisServer]
  ownerOf(key: string): Promise<RedisServer>
  /** Moves the key's slot to the other node, a few keys at a time, as `redis-cli --cluster reshard` does. */
  moveSlotOf(key: string): Promise<void>
  /** Resolves once every node takes commands. */
  ready(): Promise<void>
  stop(): Promise<void>
}

/** Starts a Redis Cluster of two masters. */
export async function startRedisCluster(settings: RedisSettings = {}): Promise<RedisCluster> {
  const start = (): Promise<RedisServer> => startRedis({ ...settings, cluster: true })
  const nodes: RedisCluster['nodes'] = [await start(), await start()]
  const [first, second] = nodes
  const slotOf = async (key: string): Promise<number> => Number(await first.call('CLUSTER', 'KEYSLOT', key))
  const idOf = async (node: RedisServer): Promise<string> => String(await node.call('CLUSTER', 'MYID'))

  async function ready(): Promise<void> {
    for (const node of nodes) await untilReply(node, ['CLUSTER', 'INFO'], /cluster_state:ok.*cluster_known_nodes:2/s)
  }

  async function ownerOf(key: string): Promise<RedisServer> {
    const slot = await slotOf(key)
    const ranges = (await first.call('CLUSTER', 'SLOTS')) as [number, number, [string, number]][]
    const [, , [, port]] = ranges.find(([from, to]) => from <= slot && slot <= to)!
    return port === first.port ? first : second
  }

  async function moveSlotOf(key: string): Promise<void> {
    const [slot, from] = [await slotOf(key), await ownerOf(key)]
    const to = from === first ? second : first
    await to.call('CLUSTER', 'SETSLOT', slot, 'IMPORTING', await idOf(from))
    await from.call('CLUSTER', 'SETSLOT', slot, 'MIGRATING', await idOf(to))
    for (;;) {
      const keys = (await from.call('CLUSTER', 'GETKEYSINSLOT', slot, 10)) as string[]
      if (keys.length === 0) break
      await from.call('MIGRATE', '127.0.0.1', to.port, '', 0, 10_000, 'KEYS', ...keys)
    }
    for (const node of [to, from]) await node.call('CLUSTER', 'SETSLOT', slot, 'NODE', await idOf(to))
  }

  await first.call('CLUSTER', 'ADDSLOTSRANGE', 0, 8191)
  await second.call('CLUSTER', 'ADDSLOTSRANGE', 8192, 16_383)
  const [, busPort] = (await second.call('CONFIG', 'GET', 'cluster-port')) as string[]
  await first.call('CLUSTER', 'MEET', '127.0.0.1', second.port, busPort!)
  await ready()
  return {
    nodes,
    ownerOf,
    moveSlotOf,
    ready,
    stop: async () => void (await Promise.all(nodes.map((node) => node.stop()))),
  }
}
