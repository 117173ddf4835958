import { isIP } from 'node:net'
import { type ConnectionOptions, checkServerIdentity } from 'node:tls'
import { Redis, type RedisOptions } from 'ioredis'
import type { Address } from '../../base/storage-url.ts'
import type { RedisSpec } from './url.ts'

type SlotRange = [from: number, to: number, ...nodes: [host: string | null, port: number][]]

/**
 * Connects to whichever Redis is the board's master now. A connection never comes back by itself and resends nothing,
 * so commands on one of them, such as an append and its WAIT, certainly go to one server.
 */
export class Dialer {
  readonly #spec: RedisSpec
  /** Whom to ask for the master: the URL's servers, and then in a cluster the nodes that hold the board. */
  #seeds: Address[]
  /** The fault of the last certificate. Of a Sentinel's, ioredis says only that the connection closed. */
  #mismatch: Error | undefined

  constructor(spec: RedisSpec) {
    this.#spec = spec
    this.#seeds = [...spec.hosts]
  }

  /** Aborting the signal ends the connection, whether it has been made or not. */
  async dial(signal: AbortSignal): Promise<Redis> {
    const { mode, db } = this.#spec
    // Each attempt starts with another seed, so that silent ones cannot use up every deadline.
    const seeds = [...this.#seeds]
    this.#seeds.push(this.#seeds.shift()!)
    const client = await (mode === 'sentinel'
      ? this.#connect(this.#throughSentinels(seeds), signal)
      : this.#connect(mode === 'cluster' ? await this.#findOwner(seeds, signal) : seeds[0]!, signal))
    // Left to ioredis, a database that does not exist would quietly become database 0.
    if (db !== 0) await client.select(db)
    return client
  }

  /** Sentinels and clusters give the addresses of nodes. A certificate may have a name from the URL in their place. */
  get #tls(): ConnectionOptions | undefined {
    const { tls, hosts, servername } = this.#spec
    const names = [...hosts.map(({ host }) => host), servername ?? ''].filter((name) => name && !isIP(name))
    const check: typeof checkServerIdentity = (host, certificate) => {
      const error = checkServerIdentity(host, certificate)
      this.#mismatch = error && names.some((name) => !checkServerIdentity(name, certificate)) ? undefined : error
      return this.#mismatch
    }
    return tls && { ...tls, checkServerIdentity: check }
  }

  async #connect(target: RedisOptions, signal: AbortSignal): Promise<Redis> {
    signal.throwIfAborted()
    this.#mismatch = undefined
    const { username, password, timeoutMs, servername } = this.#spec
    const tls = this.#tls
    const client = new Redis({
      username,
      password,
      tls: tls && { ...tls, servername: target.host && !isIP(target.host) ? target.host : servername },
      protocol: 2,
      // That check is an INFO, which an ACL may deny. A Redis that is still loading refuses the first command instead.
      enableReadyCheck: false,
      disableClientInfo: true,
      lazyConnect: true,
      retryStrategy: null,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      connectTimeout: timeoutMs,
      commandTimeout: timeoutMs,
      disconnectTimeout: 0,
      ...target,
    })
    // The promise says only that the connection closed. The event says why.
    let cause: unknown
    client.on('error', (error) => {
      cause ??= error
    })
    const hangUp = (): void => client.disconnect()
    signal.addEventListener('abort', hangUp)
    client.once('end', () => signal.removeEventListener('abort', hangUp))
    await client.connect().catch((error: unknown) => {
      throw this.#mismatch ?? cause ?? error
    })
    return client
  }

  #throughSentinels(sentinels: Address[]): RedisOptions {
    const { master, sentinelUsername, sentinelPassword, timeoutMs } = this.#spec
    const tls = this.#tls
    return {
      sentinels,
      name: master,
      sentinelUsername,
      sentinelPassword,
      sentinelTLS: tls,
      enableTLSForSentinelMode: tls !== undefined,
      sentinelRetryStrategy: () => null,
      sentinelCommandTimeout: timeoutMs / 3,
      // Leaves a master as soon as it is replaced, since what it still takes will be thrown away.
      failoverDetector: true,
    }
  }

  /** All of a board's keys are in one slot, so of a whole cluster it needs only that slot's master. */
  async #findOwner(seeds: Address[], signal: AbortSignal): Promise<Address> {
    const { prefix, hosts, timeoutMs } = this.#spec
    let failure: unknown
    for (const seed of seeds) {
      let client: Redis | undefined
      try {
        client = await this.#connect({ ...seed, connectTimeout: timeoutMs / 3, commandTimeout: timeoutMs / 3 }, signal)
        const slot = await client.cluster('KEYSLOT', prefix)
        const ranges = (await client.call('CLUSTER', 'SLOTS')) as SlotRange[]
        const [, , ...nodes] = ranges.find(([from, to]) => from <= slot && slot <= to) ?? [0, 0]
        const shard = nodes.map(([host, port]) => ({ host: host || seed.host, port }))
        if (!shard[0]) throw new Error(`no node serves slot ${slot}`)
        this.#seeds = [...hosts, ...shard]
        return shard[0]
      } catch (error) {
        failure ??= error
      } finally {
        client?.disconnect()
      }
    }
    throw failure
  }
}
