// The processes of a run, and the proxies between them.

import { type Minio, startMinio } from '../lab/minio.ts'
import { type FaultyProxy, startProxy } from '../lab/proxy.ts'
import { pythonPath } from '../lab/python.ts'
import { releasePath } from '../lab/release.ts'
import { sourcePath } from '../lab/source.ts'
import type { ClientCalls, ClientSettings } from './clients/client.ts'
import type { WorkerCalls } from './clients/worker.ts'
import { Member, programAt, type RunOutput } from './member.ts'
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

/** One transport's client and worker, and their links to each server. */
export interface ClientPair {
  transport: TransportName
  client: Member<ClientCalls>
  worker: Member<WorkerCalls>
  proxies: FaultyProxy[]
}

export class Cluster {
  output!: RunOutput
  store!: Store
  readonly servers: Server[] = []
  /** Each server's link to the backend, where there is one. */
  readonly backendProxies: FaultyProxy[] = []
  readonly pairs: ClientPair[] = []
  /** The worker in Python, which uses the proxies of the first pair. */
  python!: Member
  s3?: { minio: Minio; proxy: FaultyProxy }

  /** After a failure, `stop` ends what was started. */
  async start(output: RunOutput, settings: ClusterSettings): Promise<void> {
    this.output = output
    this.store = await stores[settings.backend].start(output.folder)
    const { url, port, disk } = this.store
    const minio = settings.s3 ? await startMinio() : undefined
    this.s3 = minio && { minio, proxy: await startProxy(minio.port) }
    const objects = this.s3 ? ['--objects', this.s3.proxy.via(this.s3.minio.newUrl())] : []
    for (let number = 1; number <= settings.servers; number++) {
      const proxy = port === undefined ? undefined : await startProxy(port)
      if (proxy) this.backendProxies.push(proxy)
      const flags = ['--backend', proxy?.via(url) ?? url, '--keep-messages', String(settings.keep), ...objects]
      const cli = settings.upgrade ? releasePath('cli/main.js') : undefined
      this.servers.push(await Server.start(output, `server-${number}`, flags, disk?.env, cli))
    }
    for (const transport of transports) this.pairs.push(await this.#newPair(output, transport, settings))
    // The groups must exist before the first run is posted, or it would count as settled.
    await Promise.all(this.pairs.map(({ worker }) => worker.start()))
    await Promise.all(this.pairs.map(({ client }) => client.start()))
    const urls = this.pairs[0]!.proxies.map(({ url }) => url)
    this.python = new Member(output, 'worker-python', [sourcePath('faults/clients/cube_worker.py'), ...urls])
    this.python.program = pythonPath
  }

  /** Adds the load that the release of format 1 cannot take. */
  async startRuns(): Promise<void> {
    await this.python.start()
    for (const { worker } of this.pairs) {
      worker.env.WITH_LOTS = '1'
      await worker.call('workOnLots')
    }
    await Promise.all(this.pairs.map(({ client }) => client.call('startRuns')))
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
    const members = [...this.pairs.flatMap(({ client, worker }) => [client, worker]), this.python, ...this.servers]
    await Promise.all(members.map((member) => member?.kill()))
    const proxies = [...this.pairs.flatMap((pair) => pair.proxies), ...this.backendProxies]
    await Promise.all([...proxies.map((proxy) => proxy.stop()), this.store?.stop()])
    await Promise.all([this.s3?.proxy.stop(), this.s3?.minio.stop()])
  }

  async #newPair(output: RunOutput, transport: TransportName, { seed, rate }: ClusterSettings): Promise<ClientPair> {
    const proxies = await Promise.all(this.servers.map(({ port }) => startProxy(port)))
    const urls = proxies.map(({ url }) => url)
    // Pairs start on different servers, and so do a pair's client and worker.
    const url = this.pairs.length % 2 === 0 ? urls : urls.toReversed()
    const settings: ClientSettings = { transport, url, seed, writesPerSecond: rate / transports.length }
    const member = <Calls extends Functions>(role: string, given: object): Member<Calls> =>
      new Member(output, `${role}-${transport}`, [programAt(`clients/${role}.js`), JSON.stringify(given)])
    const worker = member<WorkerCalls>('worker', { transport, url: url.toReversed() })
    return { transport, proxies, client: member<ClientCalls>('client', settings), worker }
  }
}
