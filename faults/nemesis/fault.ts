import type { Cluster } from '../cluster.ts'
import type { Random } from '../random.ts'

export interface Turn {
  cluster: Cluster
  random: Random
  /** Waits for as long as this fault is to last. */
  hold(): Promise<void>
}

export interface Strike {
  target: string
  /** Starts what was killed. Its time counts as recovery. */
  restart?(): Promise<unknown>
}

export interface Fault {
  /** Faults that come together each have another part of the cluster to themselves. */
  part: 'servers' | 'workers' | 'backend' | 'objects' | 'links to servers' | 'links to the backend'
  /** Without this, it applies to every cluster. */
  applies?(cluster: Cluster): unknown
  /** Resolves when the fault has ended. It resolves to nothing if its trap never sprang, and then it does not count. */
  strike(turn: Turn): Promise<Strike | undefined>
}
