// Faults of the proxies: between the SDK and the servers, and between the servers and their backend.
import { setTimeout as sleep } from 'node:timers/promises'
import type { FaultyProxy } from '../../lab/proxy.ts'
import type { Cluster } from '../cluster.ts'
import { marks } from '../settings.ts'
import type { Fault, Strike, Turn } from './fault.ts'

interface Ways {
  name: string
  proxies: FaultyProxy[]
}

const trapMs = 3000
const hasBackendProxies = ({ backendProxies }: Cluster): boolean => backendProxies.length > 0
const refuse = (proxy: FaultyProxy): void => proxy.refuse()
const silence = (proxy: FaultyProxy): void => proxy.silence()

export const networkFaults = {
  'cut-sdk': { part: 'ways to servers', strike: (turn) => disturb(sdkWays(turn), turn, refuse) },
  'silence-sdk': { part: 'ways to servers', strike: (turn) => disturb(sdkWays(turn), turn, silence) },
  'delay-sdk': { part: 'ways to servers', strike: (turn) => disturb(sdkWays(turn), turn, (proxy) => proxy.delay(150)) },
  'drop-sdk-reply': {
    part: 'ways to servers',
    strike({ cluster, random }) {
      const { transport, proxies } = random.pick(cluster.crews)
      // A WebSocket masks what the client sends, so there the trap takes whatever comes next.
      const text = transport === 'ws' ? '' : random.pick([marks.write, '/claim', 'nonce'])
      return spring({ name: transport, proxies }, (proxy) => proxy.dropReplyTo(text))
    },
  },
  'cut-upload': {
    part: 'ways to servers',
    async strike({ cluster, random }) {
      const { transport, proxies, client } = random.pick(cluster.crews)
      const sprung = spring({ name: transport, proxies }, (proxy) => proxy.hold(marks.midUpload).then(proxy.cut))
      const [strike] = await Promise.all([sprung, Promise.race([sprung, client.call('upload')])])
      return strike
    },
  },

  'cut-backend': {
    part: 'ways to the backend',
    applies: hasBackendProxies,
    strike: (turn) => disturb(backendWays(turn), turn, refuse),
  },
  'silence-backend': {
    part: 'ways to the backend',
    applies: hasBackendProxies,
    strike: (turn) => disturb(backendWays(turn), turn, silence),
  },
  'delay-backend': {
    part: 'ways to the backend',
    applies: hasBackendProxies,
    strike: (turn) => disturb(backendWays(turn), turn, (proxy) => proxy.delay(50)),
  },
  'drop-backend-reply': {
    part: 'ways to the backend',
    applies: hasBackendProxies,
    strike: ({ cluster }) =>
      spring({ name: 'an append', proxies: cluster.backendProxies }, (proxy) => proxy.dropReplyTo(marks.write)),
  },

  'cut-s3': { part: 'objects', applies: ({ s3 }) => s3, strike: (turn) => disturb(s3Way(turn), turn, refuse) },
  'drop-s3-reply': {
    part: 'objects',
    applies: ({ s3 }) => s3,
    strike(turn) {
      turn.random
        .pick(turn.cluster.crews)
        .client.call('upload')
        .catch(() => {})
      return spring(s3Way(turn), (proxy) => proxy.dropReplyTo(marks.midUpload))
    },
  },
} satisfies Record<string, Fault>

/** One transport's ways to every server, everyone's ways to one server, or all. */
function sdkWays({ cluster: { crews, servers }, random }: Turn): Ways {
  return random.pick([
    ...crews.map(({ transport, proxies }) => ({ name: transport, proxies })),
    ...servers.map(({ name }, i) => ({ name, proxies: crews.map(({ proxies }) => proxies[i]!) })),
    { name: 'all', proxies: crews.flatMap(({ proxies }) => proxies) },
  ])
}

function backendWays({ cluster: { backendProxies, servers }, random }: Turn): Ways {
  const each = servers.map(({ name }, i) => ({ name, proxies: [backendProxies[i]!] }))
  return random.pick([...each, { name: 'all', proxies: backendProxies }])
}

function s3Way({ cluster }: Turn): Ways {
  return { name: 'MinIO', proxies: [cluster.s3!.proxy] }
}

async function disturb({ name, proxies }: Ways, { hold }: Turn, harm: (proxy: FaultyProxy) => void): Promise<Strike> {
  for (const proxy of proxies) harm(proxy)
  await hold()
  for (const proxy of proxies) {
    proxy.delay(0)
    proxy.restore()
  }
  return { target: name }
}

/** Sets a trap on each of the ways, since only one may be in use, and waits for the first to spring. */
async function spring(
  { name, proxies }: Ways,
  setTrap: (proxy: FaultyProxy) => Promise<unknown>,
): Promise<Strike | undefined> {
  const strikes = proxies.map((proxy) => setTrap(proxy).then(() => ({ target: name })))
  const strike = await Promise.race([...strikes, sleep(trapMs, undefined, { ref: false })])
  for (const proxy of proxies) proxy.restore()
  return strike
}
