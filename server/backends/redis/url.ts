import { readFile } from 'node:fs/promises'
import type { ConnectionOptions } from 'node:tls'
import { invalid, messageOf } from '../../../proto/errors.ts'
import { longestTimerMs } from '../../../proto/limits.ts'
import { type Address, optionsOf, parseHosts, parseStorageUrl } from '../../base/storage-url.ts'

/** What a Redis URL says. */
export interface RedisSpec {
  mode: 'single' | 'sentinel' | 'cluster'
  hosts: Address[]
  username: string
  password: string
  /** The name under which Sentinel knows the master. */
  master: string
  sentinelUsername?: string
  sentinelPassword?: string
  db: number
  tls?: ConnectionOptions
  prefix: string
  replicas: number
  /** Waits with WAITAOF, until a write is on the disks of the master and of those replicas. */
  fsync: boolean
  /** A name that certificates may have in place of their node's address. */
  servername?: string
  timeoutMs: number
  /** The URL with no secret in it. */
  description: string
}

const what = 'The Redis URL'
const tlsOptions = ['ca', 'cert', 'key'] as const
const sentinelOptions = ['sentinelUsername', 'sentinelPassword'] as const

export async function readRedisUrl(text: string): Promise<RedisSpec> {
  const url = parseStorageUrl(text, what)
  const scheme = /^redis(s?)(?:\+(sentinel|cluster))?$/.exec(url.scheme)
  if (!scheme)
    throw invalid(`${what} must start with redis://, redis+sentinel:// or redis+cluster://, or rediss for TLS.`)
  const mode = (scheme[2] ?? 'single') as RedisSpec['mode']
  const extra = [
    ...(scheme[1] ? [...tlsOptions, 'servername' as const] : []),
    ...(mode === 'sentinel' ? sentinelOptions : []),
  ]
  const options = optionsOf(url, ['prefix', 'replicas', 'fsync', 'timeoutMs', ...extra], what)

  const hosts = parseHosts(url.hosts, mode === 'sentinel' ? 26_379 : 6379, what)
  if (mode === 'single' && hosts.length > 1) {
    throw invalid(`${what} lists several servers, so it must start with redis+sentinel:// or redis+cluster://.`)
  }
  const path = url.path.split('/').filter(Boolean)
  const master = mode === 'sentinel' ? path.shift() : ''
  if (master === undefined) throw invalid(`${what} needs the master's name, as in redis+sentinel://host/mymaster.`)
  const { prefix = 'slateboard', sentinelUsername, sentinelPassword } = options
  if (/[{}\p{Cc}]/u.test(prefix)) throw invalid(`${what} has a prefix with a brace or a control character.`)
  if (!/^(true|false)$/.test(options.fsync ?? 'false')) throw invalid(`${what} needs true or false for fsync.`)

  return {
    fsync: options.fsync === 'true',
    servername: options.servername,
    mode,
    hosts,
    username: url.username,
    password: url.password,
    master,
    sentinelUsername,
    sentinelPassword,
    db: wholeNumber(path.join('/') || '0', 0, 'the database in its path'),
    tls: scheme[1] ? await readTlsFiles(options) : undefined,
    prefix,
    replicas: wholeNumber(options.replicas ?? '0', 0, 'replicas'),
    timeoutMs: Math.min(wholeNumber(options.timeoutMs ?? '3000', 100, 'timeoutMs'), longestTimerMs),
    description: `${url.scheme}://${url.hosts}${encodeURI(url.path && `/${url.path}`)}?prefix=${encodeURIComponent(prefix)}`,
  }
}

function wholeNumber(text: string, least: number, name: string): number {
  if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text)
  throw invalid(`${what} needs a whole number, ${least} or more, for ${name}.`)
}

async function readTlsFiles(files: { ca?: string; cert?: string; key?: string }): Promise<ConnectionOptions> {
  if (!files.cert !== !files.key) throw invalid(`${what} needs both cert and key, or neither.`)
  const tls: ConnectionOptions = {}
  for (const name of tlsOptions) {
    const file = files[name]
    if (!file) continue
    const pem = await readFile(file).catch((error: unknown) => {
      throw invalid(`${what} names a ${name} file that cannot be read: ${messageOf(error)}`)
    })
    if (!pem.includes('-----BEGIN ')) throw invalid(`${what} names a ${name} file that is not in PEM format.`)
    tls[name] = pem
  }
  return tls
}
