import type { Redis } from 'ioredis'
import { messageOf, SlateboardError } from '../../../proto/errors.ts'
import { StoreRefusal } from '../backend.ts'
import { Dialer } from './dial.ts'
import { defineScripts, type Keys, keysOf, runScript } from './scripts.ts'
import type { RedisSpec } from './url.ts'

/** For this long after a failed attempt to connect, callers get its error and no new attempt. */
const redialMs = 50

/** What the commonest failures mean to whoever wrote the URL. */
const advice: [RegExp, string][] = [
  [/^WRONGPASS|invalid password/, 'it refused the user name or password'],
  [/^NOAUTH/, 'it needs a password, as in redis://:PASSWORD@host'],
  [/^READONLY/, 'it is a replica. Name the master, or use redis+sentinel://'],
  [/^NOREPLICAS/, 'it has fewer replicas than its min-replicas-to-write. Bring one back, or lower that'],
  [/^MISCONF/, 'it cannot save to its disk, and takes no writes until it can'],
  [/^MOVED/, 'another node of its cluster holds the board. With redis+cluster:// that node is found'],
  [/^All sentinels are unreachable(?!.*Last error)/, 'no Sentinel knows a master of that name'],
  [/^Command timed out/, 'it did not answer in time'],
]

/** One connection to the master, made again when it is next needed. Whatever goes wrong comes out as our own error. */
export class Link {
  readonly spec: RedisSpec
  readonly keys: Keys
  readonly #dialer: Dialer
  #current: { client: Promise<Redis>; hangUp(): void } | undefined
  #closed = false

  constructor(spec: RedisSpec) {
    this.spec = spec
    this.keys = keysOf(spec)
    this.#dialer = new Dialer(spec)
  }

  /** Runs commands on one connection. Each of them has a deadline, and so has connecting. */
  async run<T>(work: (client: Redis) => Promise<T>): Promise<T> {
    if (this.#closed) throw new SlateboardError('unavailable', 'The server is stopping.')
    this.#current ??= this.#connect()
    const { client, hangUp } = this.#current
    const connected = await client
    try {
      return await work(connected)
    } catch (error) {
      if (error instanceof SlateboardError) throw error
      // The connection may be silent, or lead to a server that is no longer the master.
      if (!/^(OOM|NOPERM|WRONGTYPE|ERR)/.test(replyOf(error))) hangUp()
      throw this.#explain(error)
    }
  }

  /** Resolves once the replicas that the URL asks for have all that this connection has written or read. */
  async confirm(client: Redis): Promise<void> {
    if (this.spec.replicas === 0 && !this.spec.fsync) return
    // WAIT covers only the connection's own writes. A write now comes after all that it has read.
    await runScript(client, 'touch', [this.keys.head], [])
    await this.awaitReplicas(client)
  }

  /** Resolves once they have all that this connection has written. With `fsync` it is on their disks, and the master's. */
  async awaitReplicas(client: Redis): Promise<void> {
    const { replicas, fsync, timeoutMs, description } = this.spec
    if (replicas === 0 && !fsync) return
    const [synced, reached] = fsync
      ? ((await client.call('WAITAOF', 1, replicas, Math.ceil(timeoutMs * 0.8))) as [number, number])
      : [1, await client.wait(replicas, Math.ceil(timeoutMs / 3))]
    if (synced && reached >= replicas) return
    const lack = synced
      ? `${reached} replicas that are up to date, and the URL asks for ${replicas}`
      : 'not synced its file in time'
    throw new SlateboardError('unavailable', `Redis at ${description} has ${lack}.`)
  }

  close(): void {
    this.#closed = true
    this.#current?.hangUp()
  }

  #connect(): { client: Promise<Redis>; hangUp(): void } {
    const ending = new AbortController()
    const hangUp = (): void => {
      if (this.#current?.hangUp === hangUp) this.#current = undefined
      ending.abort()
    }
    const client = new Promise<Redis>((resolve, reject) => {
      const fail = (error: unknown): void => {
        clearTimeout(deadline)
        reject(this.#explain(error))
        ending.abort()
        setTimeout(hangUp, redialMs).unref()
      }
      const deadline = setTimeout(fail, this.spec.timeoutMs, new Error('it did not answer in time')).unref()
      this.#dialer.dial(ending.signal).then((connected) => {
        clearTimeout(deadline)
        defineScripts(connected)
        resolve(connected.once('end', hangUp))
      }, fail)
    })
    return { client, hangUp }
  }

  /** The driver's error is not kept as the cause, because it carries the command's arguments: a password, or payloads. */
  #explain(error: unknown): SlateboardError {
    const text = replyOf(error)
    const where = `Redis at ${this.spec.description}`
    if (/\bOOM command/.test(text)) {
      return new SlateboardError('storage_full', `${where} is full. Raise its maxmemory, or set retention.`)
    }
    const reason = isDenied(text)
      ? `its ACL denies a command that a board needs (${text.replace(/ script: .*/, '')}). docs/reference/backends.md lists them`
      : (advice.find(([pattern]) => pattern.test(text))?.[1] ?? text)
    const detail = `${where} cannot be used: ${reason}.`
    const isDefinite = isDenied(text) || /^(NOREPLICAS|READONLY|MISCONF)/.test(text)
    return isDefinite ? new StoreRefusal(detail) : new SlateboardError('unavailable', detail)
  }
}

/** Each version of Redis has other words for a command that a script may not run. */
export function isDenied(reply: string): boolean {
  return /^NOPERM|^ERR .*(user executing the script|ACL failure in script)/.test(reply)
}

/** Redis before 7 wraps the refusal of a command in a script, such as READONLY, in a general ERR. */
function replyOf(error: unknown): string {
  const line = messageOf(error).split('\n')[0]!.trim().replace(/\.$/, '')
  return line.replace(/^ERR Error running script .*?: -(?=[A-Z]+ )/, '')
}
