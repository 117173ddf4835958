// The processes of a run, and the proxies between them.

import { type Minio, startMinio } from '../lab/minio.ts'
import { type FaultyProxy, startProxy } from '../lab/proxy.ts'
import { pythonPath } from '../lab/python.ts'
import { releasePath } from '../lab/release.ts'
import { sourcePath } from '../lab/source.ts'
import type { ClientCalls, ClientSettings } from './clients/client.ts'
import type { WorkerCalls } from './clients/worker.ts'
import { Member, programAt, type Site } from './member.ts'
import type { Functions } from './remote.ts'
import { Server } from './server.ts'
import { type TransportName, transports } from './settings.ts'
import { type Store, type StoreName, stores } from './stores.ts'

export interface ClusterSettings {
  backend: StoreName
  servers: number
  keep: number
  seed: number
  rate: number
  /** The servers begin as the release of format 1, and are upgraded under load before the first fault. */
  upgrade?: boolean
  /** Large payloads go to a MinIO. */
  s3?: boolean
}

/** One transport's client and worker, and their ways to each server. */
export interface Crew {
  transport: TransportName
  client: Member<ClientCalls>
  worker: Member<WorkerCalls>
  proxies: FaultyProxy[]
}

export class Cluster {
  site!: Site
  store!: Store
  readonly servers: Server[] = []
  /** Each server's way to the backend, where there is one. */
  readonly backendProxies: FaultyProxy[] = []
  readonly crews: Crew[] = []
  /** The worker in Python, which goes the ways of the first crew. */
  python!: Member
  s3?: { minio: Minio; proxy: FaultyProxy }

  /** After a failure, `stop` ends what was started. */
  async start(site: Site, settings: ClusterSettings): Promise<void> {
    this.site = site
    this.store = await stores[settings.backend].start(site.folder)
    const { url, port, disk } = this.store
    const minio = settings.s3 ? await startMinio() : undefined
    this.s3 = minio && { minio, proxy: await startProxy(minio.port) }
    const objects = this.s3 ? ['--objects', this.s3.proxy.via(this.s3.minio.newUrl())] : []
    for (let number = 1; number <= settings.servers; number++) {
      const proxy = port === undefined ? undefined : await startProxy(port)
      if (proxy) this.backendProxies.push(proxy)
      const flags = ['--backend', proxy?.via(url) ?? url, '--keep-messages', String(settings.keep), ...objects]
      const cli = settings.upgrade ? releasePath('cli/main.js') : undefined
      this.servers.push(await Server.start(site, `server-${number}`, flags, disk?.env, cli))
    }
    for (const transport of transports) this.crews.push(await this.#hire(site, transport, settings))
    // The groups must exist before the first run is posted, or it would count as settled.
    await Promise.all(this.crews.map(({ worker }) => worker.start()))
    await Promise.all(this.crews.map(({ client }) => client.start()))
    const urls = this.crews[0]!.proxies.map(({ url }) => url)
    this.python = new Member(site, 'worker-python', [sourcePath('faults/clients/cube_worker.py'), ...urls])
    this.python.program = pythonPath
  }

  /** Adds the load that the release of format 1 cannot take. */
  async startRuns(): Promise<void> {
    await this.python.start()
    for (const { worker } of this.crews) {
      worker.env.WITH_LOTS = '1'
      await worker.call('workOnLots')
    }
    await Promise.all(this.crews.map(({ client }) => client.call('startRuns')))
  }

  /** As the docs say: all the old servers go first, since one that is left would answer its clients with `internal`. */
  async upgrade(): Promise<void> {
    for (const server of this.servers) await server.kill()
    for (const server of this.servers) {
      server.upgrade()
      await server.start()
    }
  }

  async stop(): Promise<void> {
    const members = [...this.crews.flatMap(({ client, worker }) => [client, worker]), this.python, ...this.servers]
    await Promise.all(members.map((member) => member?.kill()))
    const proxies = [...this.crews.flatMap((crew) => crew.proxies), ...this.backendProxies]
    await Promise.all([...proxies.map((proxy) => proxy.stop()), this.store?.stop()])
    await Promise.all([this.s3?.proxy.stop(), this.s3?.minio.stop()])
  }

  async #hire(site: Site, transport: TransportName, { seed, rate }: ClusterSettings): Promise<Crew> {
    const proxies = await Promise.all(this.servers.map(({ port }) => startProxy(port)))
    const urls = proxies.map(({ url }) => url)
    // Crews start on different servers, and so do a crew's client and worker.
    const url = this.crews.length % 2 === 0 ? urls : urls.toReversed()
    const settings: ClientSettings = { transport, url, seed, writesPerSecond: rate / transports.length }
    const member = <Calls extends Functions>(role: string, given: object): Member<Calls> =>
      new Member(site, `${role}-${transport}`, [programAt(`clients/${role}.js`), JSON.stringify(given)])
    const worker = member<WorkerCalls>('worker', { transport, url: url.toReversed() })
    return { transport, proxies, client: member<ClientCalls>('client', settings), worker }
  }
}
