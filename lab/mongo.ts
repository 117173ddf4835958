import { randomBytes } from 'node:crypto'
import { mkdtemp, rm, statfs } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type Document, MongoClient } from 'mongodb'
import { condaProgram } from './conda.ts'
import { type Daemon, startDaemon } from './daemon.ts'
import { withSmallDisk } from './namespaces.ts'
import { onFreePort } from './ports.ts'

export interface MongoSettings {
  /** More flags of mongod. */
  flags?: string[]
  /** Gives it a disk of this size. */
  diskMegabytes?: number
  /** Keeps its files in RAM, where the machine has room for that. Most of the time to make a collection goes on syncs. */
  prefersRam?: boolean
  onOutput?(text: string): void
}

export interface MongoServer {
  port: number
  url: string
  /** The URL of a board that nobody has used. */
  newUrl(): string
  /** Runs one command on the database `admin`, on a connection of its own. */
  call(command: Document): Promise<Document>
  kill(): Promise<void>
  /** Crashes it and starts it again, with its data. */
  restart(otherFlags?: string[]): Promise<void>
  stop(): Promise<void>
}

export const mongod = condaProgram('mongodb=8.0', 'mongod')

export async function startMongo(settings: MongoSettings = {}): Promise<MongoServer> {
  const { flags = [], diskMegabytes, prefersRam, onOutput } = settings
  const path = mongod.path()
  const dir = await mkdtemp(join((prefersRam && (await ramDisk())) || tmpdir(), 'slateboard-mongo-'))
  const place = ['--bind_ip=127.0.0.1', '--nounixsocket', `--dbpath=${dir}`]
  // Left alone, each would take half of the machine's memory.
  const thrift = ['--wiredTigerCacheSizeGB=1', '--quiet', '--setParameter=diagnosticDataCollectionEnabled=false']
  let daemon: Daemon

  async function launch(port: number, more = flags): Promise<void> {
    const args = [`--port=${port}`, ...place, ...thrift, ...more]
    const [program, ...rest] = [...(diskMegabytes ? withSmallDisk(dir, diskMegabytes) : []), path, ...args]
    daemon = await startDaemon(program!, rest, /Waiting for connections/, { onOutput })
  }

  const port = await onFreePort(launch)
  const url = `mongodb://127.0.0.1:${port}`
  return {
    port,
    url,
    newUrl: () => `${url}/${newDatabase()}`,
    call(command) {
      const client = new MongoClient(url, { directConnection: true })
      const admin = client.db('admin')
      return admin.command(command).finally(() => client.close())
    },
    kill: () => daemon.kill(),
    restart: (otherFlags) => daemon.kill().then(() => launch(port, otherFlags)),
    stop: () => daemon.kill().then(() => rm(dir, { recursive: true, force: true })),
  }
}

async function ramDisk(): Promise<string | undefined> {
  const { bavail = 0, bsize = 0 } = (await statfs('/dev/shm').catch(() => undefined)) ?? {}
  return bavail * bsize >= 6 * 2 ** 30 ? '/dev/shm' : undefined
}

export function newDatabase(): string {
  return `slateboard_test_${randomBytes(6).toString('hex')}`
}
