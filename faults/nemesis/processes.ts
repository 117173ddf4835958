// Faults of processes and of their machines.
import { statSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { KiB } from '../../proto/limits.ts'
import type { Member } from '../member.ts'
import { workSettings } from '../settings.ts'
import type { Fault, Strike, Turn } from './fault.ts'

const minuteMs = 60_000
const someServer = ({ cluster, random }: Turn): Member => random.pick(cluster.servers)

export const processFaults = {
  'kill-server': {
    part: 'servers',
    strike: (turn) => kill(someServer(turn), turn),
  },
  'kill-worker': {
    part: 'workers',
    strike: async (turn) => kill(await busyWorker(turn), turn),
  },
  'pause-server': {
    part: 'servers',
    strike: (turn) => pause(someServer(turn), turn),
  },
  'pause-worker': {
    part: 'workers',
    strike: async (turn) => pausePastLease(await busyWorker(turn), turn),
  },

  'kill-python': { part: 'workers', strike: (turn) => kill(turn.cluster.python, turn) },
  'pause-python': {
    part: 'workers',
    strike: (turn) => pausePastLease(turn.cluster.python, turn),
  },

  'power-cut': {
    part: 'servers',
    applies: ({ store }) => store.disk,
    async strike({ cluster: { servers, store, pairs }, random, hold }) {
      await Promise.race([random.pick(pairs).client.call('upload'), sleep(random.pick([5, 20, 1000]))])
      await Promise.all(servers.map((server) => server.kill()))
      const lost = store.disk!.cutPower()
      await hold()
      return {
        target: `${lost} unsynced writes and entries`,
        restart: () => Promise.all(servers.map((server) => server.start())),
      }
    },
  },

  'kill-s3': {
    part: 'objects',
    applies: ({ s3 }) => s3,
    async strike({ cluster, hold }) {
      await cluster.s3!.minio.kill()
      await hold()
      return { target: 'MinIO', restart: cluster.s3!.minio.restart }
    },
  },

  reshard: {
    part: 'backend',
    applies: ({ store }) => store.reshard,
    async strike({ cluster }) {
      await cluster.store.reshard!()
      return { target: "the board's slot" }
    },
  },

  'kill-backend': {
    part: 'backend',
    applies: ({ store }) => store.server,
    async strike({ cluster, hold }) {
      await cluster.store.server!.kill()
      await hold()
      return { target: 'the backend', restart: cluster.store.server!.restart }
    },
  },

  failover: {
    part: 'backend',
    applies: ({ store }) => store.failOver,
    async strike({ cluster }) {
      await cluster.store.failOver!()
      return { target: 'the node that takes writes' }
    },
  },

  'full-disk': {
    part: 'servers',
    applies: ({ store }) => store.file && process.platform === 'linux',
    async strike({ cluster, random, hold }) {
      // Retention lets the file reuse its pages, so a limit at its very end would seldom be met.
      const share = random.pick([0, 0.3, 0.9])
      const bytes = 16 * KiB + Math.round(statSync(cluster.store.file!).size * share)
      for (const server of cluster.servers) server.limitFiles(bytes)
      await hold()
      for (const server of cluster.servers) server.limitFiles('unlimited')
      return { target: `past ${share * 100}% of the log's file` }
    },
  },

  'full-redis': {
    part: 'backend',
    applies: ({ store }) => store.redis,
    async strike({ cluster, hold }) {
      await cluster.store.redis!.call('CONFIG', 'SET', 'maxmemory', 1)
      await hold()
      await cluster.store.redis!.call('CONFIG', 'SET', 'maxmemory', 0)
      return { target: 'Redis' }
    },
  },

  /** It is left wrong, so the faults after it meet servers that disagree. */
  'set-clock': {
    part: 'servers',
    async strike({ cluster, random, hold }) {
      const [server, minutes] = [random.pick(cluster.servers), random.pick([-10, -1, 1, 10])]
      await server.setClock(minutes * minuteMs)
      await hold()
      return { target: `${server.name}, by ${minutes} min` }
    },
  },
} satisfies Record<string, Fault>

/** An idle worker has nothing to lose, so this gives one a job and waits until it has begun on any. */
async function busyWorker({ cluster, random }: Turn): Promise<Member> {
  const { client, worker } = random.pick(cluster.pairs)
  const begun = worker.call('nextJob')
  client.call('callWorker').catch(() => {})
  await Promise.race([begun, sleep(3000, undefined, { ref: false })])
  return worker
}

async function kill(member: Member, { hold }: Turn): Promise<Strike> {
  await member.kill()
  await hold()
  return { target: member.name, restart: () => member.start() }
}

async function pause(member: Member, { hold }: Turn): Promise<Strike> {
  member.child.kill('SIGSTOP')
  await hold()
  member.child.kill('SIGCONT')
  return { target: member.name }
}

/** It wakes with results for jobs that it has lost. */
function pausePastLease(worker: Member, turn: Turn): Promise<Strike> {
  return pause(worker, { ...turn, hold: () => sleep(workSettings.leaseMs).then(turn.hold) })
}
