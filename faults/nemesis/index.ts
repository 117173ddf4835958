// Strikes faults, alone or several at once, and times each recovery.
import { loadavg } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { until } from '../../lab/until.ts'
import type { Cluster } from '../cluster.ts'
import { inTime } from '../in-time.ts'
import { Random } from '../random.ts'
import { giveUpMs } from '../settings.ts'
import type { Fault, Strike } from './fault.ts'
import { networkFaults } from './network.ts'
import { processFaults } from './processes.ts'

const table = { ...processFaults, ...networkFaults }
export type FaultName = keyof typeof table
export const faults: Record<FaultName, Fault> = table

export interface NemesisSettings {
  seed: number
  /** The longest that a fault lasts. */
  holdMs: number
  only?: FaultName[]
  /** The most faults that come at once. The default is 1. */
  together?: number
}

export interface Recovery {
  /** Until every server is ready, and on each transport a new write has been acknowledged, delivered and read. */
  serviceMs: number
  /** Until the work that was open has settled, and each worker has done a new job. */
  jobsMs: number
}

export interface Struck extends Recovery {
  fault: FaultName
  target: string
  /** The machine's load average, since a recovery is slow when processes wait for a core. */
  load: number
}

/** Goes through all the faults that apply, in a new order each round. The seed fixes order, targets and lengths. */
export async function* strikes(cluster: Cluster, settings: NemesisSettings): AsyncGenerator<Struck[]> {
  const { seed, holdMs, only, together = 1 } = settings
  const names = only ?? (Object.keys(faults) as FaultName[]).filter((name) => appliesTo(cluster, name))
  const random = new Random(seed, 'nemesis')
  for (let misses = 0; ; ) {
    for (const group of groupsOf(random.shuffled(names), together)) {
      const tries = await Promise.all(group.map((fault) => strike(cluster, fault, random.below(2 ** 32), holdMs)))
      const hits = tries.filter((hit) => hit !== undefined)
      misses = hits.length > 0 ? 0 : misses + 1
      if (misses === 10) throw new Error('Ten traps in a row never sprang, so the load has stopped.')
      if (hits.length === 0) continue
      const what = hits.map(({ fault, target }) => `${fault} (${target})`).join(' and ')
      // A run is not broken off while a process is starting, which would then outlive it.
      let isRestarted = false
      const restarting = restart(hits).then(() => {
        isRestarted = true
      })
      const isHopeless = (): boolean => isRestarted && cluster.output.incidents.length > 0
      const back = await inTime(`the recovery from ${what}`, recovery(cluster, restarting), isHopeless)
      yield hits.map(({ fault, target }) => ({ fault, target, ...back, load: loadavg()[0]! }))
    }
  }
}

interface Hit extends Strike {
  fault: FaultName
}

/** Sorts the faults into those that come together. */
function groupsOf(names: FaultName[], most: number): FaultName[][] {
  const groups: FaultName[][] = []
  for (const name of names) {
    const isFree = (group: FaultName[]): boolean => group.every((other) => faults[other].part !== faults[name].part)
    const group = groups.find((one) => one.length < most && isFree(one))
    if (group) group.push(name)
    else groups.push([name])
  }
  return groups
}

/** Each fault has a seed of its own, so that its choices do not depend on how it interleaves with the others. */
async function strike(cluster: Cluster, fault: FaultName, seed: number, holdMs: number): Promise<Hit | undefined> {
  const random = new Random(seed, fault)
  await sleep(random.below(holdMs / 4))
  const lastsMs = holdMs / 10 + random.below(holdMs * 0.9)
  const struck = await faults[fault].strike({ cluster, random, hold: () => sleep(lastsMs) })
  return struck && { ...struck, fault }
}

/** The stores come back first, since a server does not start without them. */
async function restart(hits: Hit[]): Promise<void> {
  const isStore = ({ fault }: Hit): boolean => ['backend', 'objects'].includes(faults[fault].part)
  await Promise.all(hits.filter(isStore).map((hit) => hit.restart?.()))
  await Promise.all(hits.filter((hit) => !isStore(hit)).map((hit) => hit.restart?.()))
}

export function appliesTo(cluster: Cluster, name: FaultName): boolean {
  const { applies = () => true } = faults[name]
  return Boolean(applies(cluster))
}

export async function recovery({ pairs, servers }: Cluster, returning?: Promise<unknown>): Promise<Recovery> {
  const endedAt = performance.now()
  const timeOf = (waits: Promise<unknown>[]): Promise<number> =>
    Promise.all(waits).then(() => Math.round(performance.now() - endedAt))
  const ready = servers.map((server) => until(`${server.name} to be ready`, () => server.isReady(), giveUpMs))
  const [serviceMs, jobsMs] = await Promise.all([
    timeOf([...ready, ...pairs.map(({ client }) => client.call('isServed'))]),
    timeOf(pairs.map(({ client }) => client.call('isWorkedFor'))),
    returning,
  ])
  return { serviceMs, jobsMs }
}
