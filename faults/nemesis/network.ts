// Faults of the proxies: between the SDK and the servers, and between the servers and their backend.
import { setTimeout as sleep } from 'node:timers/promises'
import type { FaultyProxy } from '../../lab/proxy.ts'
import type { Cluster } from '../cluster.ts'
import { marks } from '../settings.ts'
import type { Fault, Strike, Turn } from './fault.ts'

interface Links {
  name: string
  proxies: FaultyProxy[]
}

const trapMs = 3000
const hasBackendProxies = ({ backendProxies }: Cluster): boolean => backendProxies.length > 0
const refuse = (proxy: FaultyProxy): void => proxy.refuse()
const silence = (proxy: FaultyProxy): void => proxy.silence()

export const networkFaults = {
  'cut-sdk': { part: 'links to servers', strike: (turn) => disturb(sdkLinks(turn), turn, refuse) },
  'silence-sdk': { part: 'links to servers', strike: (turn) => disturb(sdkLinks(turn), turn, silence) },
  'delay-sdk': {
    part: 'links to servers',
    strike: (turn) => disturb(sdkLinks(turn), turn, (proxy) => proxy.delay(150)),
  },
  'drop-sdk-reply': {
    part: 'links to servers',
    strike({ cluster, random }) {
      const { transport, proxies } = random.pick(cluster.pairs)
      // A WebSocket masks what the client sends, so there the trap takes whatever comes next.
      const text = transport === 'ws' ? '' : random.pick([marks.write, '/claim', 'nonce'])
      return trap({ name: transport, proxies }, (proxy) => proxy.dropReplyTo(text))
    },
  },
  'cut-upload': {
    part: 'links to servers',
    async strike({ cluster, random }) {
      const { transport, proxies, client } = random.pick(cluster.pairs)
      const trapped = trap({ name: transport, proxies }, (proxy) => proxy.hold(marks.midUpload).then(proxy.cut))
      const [strike] = await Promise.all([trapped, Promise.race([trapped, client.call('upload')])])
      return strike
    },
  },

  'cut-backend': {
    part: 'links to the backend',
    applies: hasBackendProxies,
    strike: (turn) => disturb(backendLinks(turn), turn, refuse),
  },
  'silence-backend': {
    part: 'links to the backend',
    applies: hasBackendProxies,
    strike: (turn) => disturb(backendLinks(turn), turn, silence),
  },
  'delay-backend': {
    part: 'links to the backend',
    applies: hasBackendProxies,
    strike: (turn) => disturb(backendLinks(turn), turn, (proxy) => proxy.delay(50)),
  },
  'drop-backend-reply': {
    part: 'links to the backend',
    applies: hasBackendProxies,
    strike: ({ cluster }) =>
      trap({ name: 'an append', proxies: cluster.backendProxies }, (proxy) => proxy.dropReplyTo(marks.write)),
  },

  'cut-s3': { part: 'objects', applies: ({ s3 }) => s3, strike: (turn) => disturb(s3Link(turn), turn, refuse) },
  'drop-s3-reply': {
    part: 'objects',
    applies: ({ s3 }) => s3,
    strike(turn) {
      turn.random
        .pick(turn.cluster.pairs)
        .client.call('upload')
        .catch(() => {})
      return trap(s3Link(turn), (proxy) => proxy.dropReplyTo(marks.midUpload))
    },
  },
} satisfies Record<string, Fault>

/** One transport's links to every server, everyone's links to one server, or all. */
function sdkLinks({ cluster: { pairs, servers }, random }: Turn): Links {
  return random.pick([
    ...pairs.map(({ transport, proxies }) => ({ name: transport, proxies })),
    ...servers.map(({ name }, i) => ({ name, proxies: pairs.map(({ proxies }) => proxies[i]!) })),
    { name: 'all', proxies: pairs.flatMap(({ proxies }) => proxies) },
  ])
}

function backendLinks({ cluster: { backendProxies, servers }, random }: Turn): Links {
  const each = servers.map(({ name }, i) => ({ name, proxies: [backendProxies[i]!] }))
  return random.pick([...each, { name: 'all', proxies: backendProxies }])
}

function s3Link({ cluster }: Turn): Links {
  return { name: 'MinIO', proxies: [cluster.s3!.proxy] }
}

async function disturb({ name, proxies }: Links, { hold }: Turn, harm: (proxy: FaultyProxy) => void): Promise<Strike> {
  for (const proxy of proxies) harm(proxy)
  await hold()
  for (const proxy of proxies) {
    proxy.delay(0)
    proxy.restore()
  }
  return { target: name }
}

/** Sets a trap on each of the links, since only one may be in use, and waits for the first to spring. */
async function trap(
  { name, proxies }: Links,
  setTrap: (proxy: FaultyProxy) => Promise<unknown>,
): Promise<Strike | undefined> {
  const strikes = proxies.map((proxy) => setTrap(proxy).then(() => ({ target: name })))
  const strike = await Promise.race([...strikes, sleep(trapMs, undefined, { ref: false })])
  for (const proxy of proxies) proxy.restore()
  return strike
}
