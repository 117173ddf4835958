import type { Redis } from 'ioredis'
import type { Logger } from 'pino'
import { SlateboardError } from '../../../proto/errors.ts'
import { formatVersion } from '../../../proto/format.ts'
import { checkFormat, isWhole, newBoardId, onlyPart, type Parts } from '../format.ts'
import type { Storage } from '../storage.ts'
import { RedisBackend } from './backend.ts'
import { Link } from './link.ts'
import { RedisObjects } from './objects.ts'
import { type Keys, runScript } from './scripts.ts'
import { findRisks, readHello, readInfo } from './settings.ts'
import { readRedisUrl } from './url.ts'

/** Opens the board at a Redis URL, or makes one there. */
export async function openRedis(url: string, { logger }: { logger?: Logger } = {}): Promise<Storage> {
  const spec = await readRedisUrl(url)
  const link = new Link(spec)
  try {
    const { board, format } = await link.run(async (client) => {
      const info = { ...(await readHello(client)), ...(await readInfo(client)) }
      checkServer(info.redis_version ?? '', info.role, spec.description)
      if (spec.fsync) await checkWaitAof(client, spec.description)
      await link.awaitReplicas(client)
      const found = await findOrMakeBoard(client, link)
      for (const risk of await findRisks(client, info, spec)) logger?.warn(risk)
      return found
    })
    const objects = new RedisObjects(new Link(spec))
    return { backend: new RedisBackend(link, board, format), objects, description: spec.description }
  } catch (error) {
    link.close()
    throw error
  }
}

function checkServer(version: string, role: string | undefined, where: string): void {
  // An older one would take writes, and fail only at the first trim.
  if (/^([1-5]\.|6\.0\.)/.test(version)) {
    throw new SlateboardError('bad_storage', `Redis at ${where} is version ${version}. Slateboard needs 6.2 or later.`)
  }
  if (role !== 'master') {
    const detail = `Redis at ${where} is a replica or a Sentinel. Name the master, or use redis+sentinel://.`
    throw new SlateboardError('unavailable', detail)
  }
}

async function checkWaitAof(client: Redis, where: string): Promise<void> {
  await client.call('WAITAOF', 1, 0, 1).catch(() => {
    const detail = `fsync=true needs Redis 7.2 or later, with appendonly yes and +waitaof in the ACL. Redis at ${where} lacks one.`
    throw new SlateboardError('bad_storage', detail)
  })
}

async function findOrMakeBoard(client: Redis, { keys, spec }: Link): Promise<{ board: string; format: number }> {
  const args = [formatVersion, newBoardId()]
  const withSnapshot = [...keys.log, keys.of('snapshot')]
  const [keysLeft, mark] = await runScript<[number, Buffer | null]>(client, 'open', withSnapshot, args)
  const where = `Redis at ${spec.description}`
  const format = (await client.exists(keys.head)) ? checkFormat(Number(String(mark)), where) : formatVersion
  if (keysLeft < 4 || !isWhole(await readParts(client, keys))) {
    throw onlyPart(where, `Restore it, choose another prefix, or delete the keys that start with ${keys.of('')}`)
  }
  return { board: (await client.hget(keys.head, 'board')) ?? '', format }
}

async function readParts(client: Redis, keys: Keys): Promise<Parts> {
  const lastCommit = async (): Promise<number> => Number(await client.hget(keys.head, 'commit'))
  return {
    isTrimmed: (await lastCommit()) > 0 && (await client.xrangeBuffer(keys.of('commits'), 1, 1)).length === 0,
    snapshotCommit: Number(await client.hget(keys.of('snapshot'), 'version')),
    lastCommit: await lastCommit(),
  }
}
