// The method of `writes`, through Slateboard's socket onto a Redis that keeps no file, and as raw pipelined XADD on
// the same. With two servers the client has an agent on each, and they share the 256 writes in flight.
import { type Contender, fresh, type Scenario } from '../scenario.ts'
import { startRedis } from '../systems/redis.ts'
import { overSocket, startSlateboard } from '../systems/slateboard.ts'
import { measureWrites, onWrites } from './writes.ts'

export const redisBackend: Scenario = {
  title: 'Writes to a board on Redis',
  contenders: {
    'one-server': throughServers(1),
    'two-servers': throughServers(2),
    redis: fresh(async (lab) => measureWrites(lab, await startRedis(lab))),
  },
  targets: [
    ...onWrites({ of: 'one-server', over: 'redis', atLeast: 0.5 }),
    ...onWrites({ of: 'two-servers', over: 'one-server', atLeast: 0.65 }),
  ],
}

function throughServers(count: number): Contender {
  return fresh(async (lab) => {
    const { url } = await startRedis(lab)
    const boards = await Promise.all(Array.from({ length: count }, () => startSlateboard(lab, url)))
    return measureWrites(lab, ...boards.map(overSocket))
  })
}
