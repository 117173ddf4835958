import type { Redis } from 'ioredis'
import { messageOf } from '../../../proto/errors.ts'
import { isDenied } from './link.ts'
import type { RedisSpec } from './url.ts'

export type Info = Record<string, string | undefined>

/** Empty if the user's ACL denies INFO, as `-@dangerous` does. */
export async function readInfo(client: Redis): Promise<Info> {
  const text = await client.info().catch((error: unknown) => (isDenied(messageOf(error)) ? '' : Promise.reject(error)))
  const lines = text.matchAll(/^(\w+):(.*?)\r?$/gm)
  return Object.fromEntries([...lines].map(([, name, value]) => [name, value]))
}

/** The version and the role, which HELLO tells every user. */
export async function readHello(client: Redis): Promise<Info> {
  const pairs = (await client.call('HELLO', 2).catch(() => [])) as string[]
  const field = (name: string): string | undefined =>
    pairs.includes(name) ? pairs[pairs.indexOf(name) + 1] : undefined
  return { redis_version: field('version'), role: field('role') }
}

/** The ways in which this Redis could lose an acknowledged write, each with its cure. */
export async function findRisks(client: Redis, info: Info, { mode, replicas, fsync }: RedisSpec): Promise<string[]> {
  // Hosted services forbid CONFIG. INFO has all that matters most.
  const setting = (name: string): Promise<string | undefined> =>
    client.call('CONFIG', 'GET', name).then(
      (reply) => (reply as string[])[1],
      () => undefined,
    )
  const risks: string[] = []
  const hasWaitAof = /^(7\.[2-9]|[89]|\d\d)/.test(info.redis_version ?? '')
  const orFsync = hasWaitAof ? ', or add fsync=true to the Redis URL' : ''
  if (info.aof_enabled === '0') {
    const loss = (await setting('save')) === '' ? 'the whole board' : 'all that was written since its last save'
    risks.push(`Redis has no append-only file, so a crash loses ${loss}. Set appendonly yes.`)
  } else if (!fsync) {
    const sync = await setting('appendfsync')
    if (!sync) {
      risks.push(
        `Redis does not show its settings, so a power cut may lose writes. Check that it has appendfsync always${orFsync}.`,
      )
    } else if (sync !== 'always') {
      risks.push(
        `Redis has appendfsync ${sync}, so a power cut loses the latest writes. Set appendfsync always${orFsync}.`,
      )
    }
  }
  if (info.aof_enabled !== '0' && (await setting('no-appendfsync-on-rewrite')) === 'yes') {
    risks.push(
      'Redis has no-appendfsync-on-rewrite yes, so it syncs nothing while it rewrites its file. Set that to no.',
    )
  }
  if (!info.maxmemory) {
    risks.push('Redis denies INFO, so the board cannot see how full it is, or whether it evicts. Add +info to the ACL.')
  }
  // The volatile policies take only keys that expire, and the log's keys never do.
  if (info.maxmemory !== '0' && info.maxmemory_policy?.startsWith('allkeys')) {
    const policy = `maxmemory-policy ${info.maxmemory_policy}`
    risks.push(`Redis has ${policy}, so it may evict the board when it is full. Set maxmemory-policy noeviction.`)
  }
  const present = Math.max(Number(info.connected_slaves ?? 0), mode === 'sentinel' ? 1 : 0)
  if (replicas < present) {
    risks.push(
      `A failover loses the writes that the replica has not received. Add replicas=${present} to the Redis URL.`,
    )
  }
  return risks
}
