import { execFileSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import type { ConnectionOptions } from 'node:tls'
import { Redis } from 'ioredis'
import { type Daemon, startDaemon } from './daemon.ts'
import { freePort, onFreePort } from './ports.ts'
import { until } from './until.ts'

export interface RedisSettings {
  /** More lines of redis.conf. */
  config?: string[]
  password?: string
  /** It speaks only TLS, with a certificate whose file is `ca`. */
  tls?: boolean
  /** With `tls`, the certificate of this other server is used. */
  certificateOf?: RedisServer
  /** What the certificate is for. The default is IP:127.0.0.1. */
  altName?: string
  /** The default is the redis-server on the PATH. */
  program?: string
  sentinel?: boolean
  cluster?: boolean
  onOutput?(text: string): void
}

export interface RedisServer {
  port: number
  url: string
  dir: string
  ca: string | undefined
  /** The URL of a board that nobody has used. */
  newUrl(): string
  /** Runs one command on a connection of its own. */
  call(command: string, ...args: (string | number)[]): Promise<unknown>
  signal(signal: NodeJS.Signals): void
  kill(): Promise<void>
  /** Crashes it and starts it again, with what it last saved, and these lines of redis.conf besides. */
  restart(moreConfig?: string[]): Promise<void>
  stop(): Promise<void>
}

/** Starts a Redis that saves only when told to. */
export async function startRedis(settings: RedisSettings = {}): Promise<RedisServer> {
  const { config = [], password, tls, sentinel, cluster, onOutput, program = 'redis-server' } = settings
  const dir = await mkdtemp(join(tmpdir(), 'slateboard-redis-'))
  const ca = tls ? (settings.certificateOf?.ca ?? makeCertificate(dir, settings.altName)) : undefined
  let daemon: Daemon

  async function launch(port: number, moreConfig: string[] = []): Promise<void> {
    const lines = ['bind 127.0.0.1', `dir ${dir}`, `port ${tls ? 0 : port}`]
    if (!sentinel) lines.push('save ""', 'repl-diskless-sync-delay 0')
    if (password) lines.push(`requirepass ${JSON.stringify(password)}`)
    if (cluster) lines.push('cluster-enabled yes', `cluster-port ${await freePort()}`)
    if (tls)
      lines.push(
        `tls-port ${port}`,
        `tls-cert-file ${ca}`,
        `tls-key-file ${dirname(ca!)}/key.pem`,
        `tls-ca-cert-file ${ca}`,
      )
    const file = join(dir, 'redis.conf')
    await writeFile(file, [...lines, ...config, ...moreConfig, ''].join('\n'))
    const args = [file, ...(sentinel ? ['--sentinel'] : [])]
    daemon = await startDaemon(program, args, /Ready to accept|\+monitor/, { onOutput })
  }

  const trust = ca ? tlsFor(ca) : undefined
  const port = await onFreePort(launch)
  const url = `redis${tls ? 's' : ''}://${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}`
  return {
    port,
    url,
    dir,
    ca,
    newUrl: () => `${url}?prefix=${randomUUID()}`,
    async call(command, ...args) {
      const client = new Redis({ host: '127.0.0.1', port, password, retryStrategy: null, tls: trust }).on(
        'error',
        () => {},
      )
      return client.call(command, ...args).finally(() => client.disconnect())
    },
    signal: (signal) => void daemon.child.kill(signal),
    kill: () => daemon.kill(),
    restart: (moreConfig) => daemon.kill().then(() => launch(port, moreConfig)),
    stop: () => daemon.kill().then(() => rm(dir, { recursive: true, force: true })),
  }
}

/** Starts a replica and waits until its master's writes reach it. */
export async function startReplica(master: RedisServer, onOutput?: (text: string) => void): Promise<RedisServer> {
  const replica = await startRedis({ config: [`replicaof 127.0.0.1 ${master.port}`], onOutput })
  const key = randomUUID()
  await untilReply(replica, ['INFO', 'replication'], /master_link_status:up/)
  await master.call('SET', key, 'here', 'EX', 60)
  await untilReply(replica, ['GET', key], /here/)
  return replica
}

export async function untilReply(redis: RedisServer, command: [string, ...string[]], pattern: RegExp): Promise<void> {
  await until(`${pattern} from ${command.join(' ')}`, async () => pattern.test(String(await redis.call(...command))))
}

/** One self-signed certificate serves as the authority's, the server's and the client's. */
function makeCertificate(dir: string, altName = 'IP:127.0.0.1'): string {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test'
  const rest = `-addext subjectAltName=${altName} -keyout key.pem -out cert.pem`
  execFileSync('openssl', `${request} ${rest}`.split(' '), { cwd: dir, stdio: 'pipe' })
  return join(dir, 'cert.pem')
}

function tlsFor(file: string): ConnectionOptions {
  const [cert, key] = [readFileSync(file), readFileSync(join(dirname(file), 'key.pem'))]
  return { ca: cert, cert, key, checkServerIdentity: () => undefined }
}
