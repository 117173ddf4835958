// The backends that a run can have, each with what is needed to break it.

import { appendFileSync } from 'node:fs'
import { join } from 'node:path'
import { startMongo } from '../lab/mongo.ts'
import { type RedisServer, startRedis } from '../lab/redis.ts'
import { startRedisCluster } from '../lab/redis-cluster.ts'
import { startReplicaSet } from '../lab/replica-set.ts'
import { VolatileDisk } from './power/disk.ts'
import { startSentinel } from './sentinel.ts'
import { backendTimeoutMs } from './settings.ts'

export interface Store {
  url: string
  /** The port of its one server, if proxies can stand before it. */
  port?: number
  /** A disk board's log. */
  file?: string
  /** Where a disk board is, if its power can be cut. */
  disk?: VolatileDisk
  /** The server that has the board, which loses nothing when it is killed. */
  server?: { kill(): Promise<void>; restart(): Promise<void> }
  /** Moves the board to another node. */
  reshard?(): Promise<void>
  redis?: RedisServer
  /** Kills the node that takes writes. It resolves once another does, and the first is back as a follower. */
  failOver?(): Promise<void>
  stop(): Promise<void>
}

export interface StoreKind {
  servers: number
  start(folder: string): Promise<Store>
}

export type StoreName = keyof typeof stores

const syncedRedis = ['appendonly yes', 'appendfsync always']
const mongoDeadlines = ['socket', 'connect', 'serverSelection']
  .map((name) => `${name}TimeoutMS=${backendTimeoutMs}`)
  .join('&')

export const stores = {
  disk: {
    servers: 1,
    async start(folder) {
      const board = join(folder, 'board')
      return { url: `disk:${board}`, file: join(board, 'log.mdb'), async stop() {} }
    },
  },
  'volatile-disk': {
    servers: 1,
    async start(folder) {
      const disk = new VolatileDisk(folder)
      return { url: `disk:${join(disk.folder, 'board')}`, disk, async stop() {} }
    },
  },
  redis: {
    servers: 2,
    async start(folder) {
      const redis = await startRedis({ config: syncedRedis, onOutput: logIn(folder) })
      const url = `${redis.url}?timeoutMs=${backendTimeoutMs}`
      return { url, port: redis.port, server: redis, redis, stop: redis.stop }
    },
  },
  sentinel: {
    servers: 2,
    async start(folder) {
      const { url, failOver, stop } = await startSentinel(logIn(folder))
      return { url: `${url}?replicas=1&timeoutMs=${backendTimeoutMs}`, failOver, stop }
    },
  },
  cluster: {
    servers: 2,
    async start(folder) {
      const cluster = await startRedisCluster({ config: syncedRedis, onOutput: logIn(folder) })
      const prefix = 'slateboard'
      let owner = await cluster.ownerOf(prefix)
      return {
        url: `redis+cluster://${cluster.nodes.map(({ port }) => `127.0.0.1:${port}`)}?timeoutMs=${backendTimeoutMs}`,
        server: { kill: () => owner.kill(), restart: () => owner.restart().then(cluster.ready) },
        async reshard() {
          await cluster.moveSlotOf(prefix)
          owner = await cluster.ownerOf(prefix)
        },
        stop: cluster.stop,
      }
    },
  },
  mongo: {
    servers: 2,
    async start(folder) {
      const mongo = await startMongo({ onOutput: logIn(folder) })
      return { url: `${mongo.newUrl()}?${mongoDeadlines}`, port: mongo.port, server: mongo, stop: mongo.stop }
    },
  },
  'replica-set': {
    servers: 2,
    async start(folder) {
      const { members, newUrl, primary, stop } = await startReplicaSet(3, { onOutput: logIn(folder) })
      async function failOver(): Promise<void> {
        const old = await primary()
        await old.kill()
        await primary(members.filter((member) => member !== old))
        await old.restart()
        await primary()
      }
      return { url: `${newUrl()}&${mongoDeadlines}`, failOver, stop }
    },
  },
} satisfies Record<string, StoreKind>

function logIn(folder: string): (text: string) => void {
  return (text) => appendFileSync(join(folder, 'backend.log'), text)
}
