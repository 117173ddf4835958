// Every metric, and where its value comes from. Labels are error codes, job states and groups, which are all bounded.

import { createRequire } from 'node:module'
import type * as Prometheus from 'prom-client'
import type { Len } from '../../proto/bodies.ts'
import { type GroupInfo, jobStates } from '../../proto/work.ts'
import { inTime } from '../base/in-time.ts'
import type { ObjectStore } from '../base/object-store.ts'
import type { Blackboard } from '../board/blackboard.ts'
import type { Load, Tally } from './load.ts'

type Samples = number | undefined | [labels: Record<string, string>, value: number][]

interface Scraper {
  scrape(): Promise<string>
  observeCommit(seconds: number): void
}

/** A scrape goes on without what takes longer than this, because it is needed most when the backend is silent. */
const patienceMs = 2000
/** Counting objects lists the whole store, which in S3 is slow and is billed. */
const recountMs = 60_000

/** The process has one set of these, however many boards it serves. */
let processMetrics: Prometheus.Registry | undefined

export function createRegistry(board: Blackboard, load: Load, writtenMessages: () => number): Scraper {
  // Node remembers an import() that failed, as one does for lack of descriptors. It forgets a require() that did.
  const { Counter, collectDefaultMetrics, Gauge, Histogram, Registry }: typeof Prometheus = createRequire(
    import.meta.url,
  )('prom-client')
  if (!processMetrics) {
    const register = new Registry()
    collectDefaultMetrics({ register })
    processMetrics = register
  }
  const registry = Registry.merge([processMetrics])
  const objects = new ObjectCount(board.objects)
  let len: Len | undefined
  let groups: GroupInfo[] | undefined

  function add(name: string, help: string, read: () => Samples, labelNames: string[] = []): void {
    const Type = name.endsWith('_total') ? Counter : Gauge
    const collect = (): void => {
      const samples = read()
      metric.reset()
      if (samples === undefined) metric.remove({})
      else
        for (const [labels, value] of typeof samples === 'number' ? [[{}, samples] as const] : samples)
          metric.inc(labels, value)
    }
    const metric: Prometheus.Counter | Prometheus.Gauge = new Type({
      name: `slateboard_${name}`,
      help,
      labelNames,
      registers: [registry],
      collect,
    })
  }

  const lags = (): number[] => [...load.cursors].map(({ lag }) => lag)
  const byCode = (tally: Tally): Samples => [...tally].map(([code, count]) => [{ code }, count])
  const jobs = (): Samples =>
    (groups ?? []).flatMap((group) =>
      jobStates.map((state): [Record<string, string>, number] => [{ group: group.name, state }, group[state]]),
    )

  add('backend_up', 'Whether the backend answered during this scrape.', () => (len ? 1 : 0))
  add('log_length', 'The index that the next message will get.', () => len?.len)
  add('log_first', 'The oldest index kept.', () => len?.first)
  add('written_messages_total', 'Messages that this server has appended.', writtenMessages)
  add('pending_write_bytes', 'Writes that wait for a commit.', () => load.writeBytes.used)
  add('held_bytes', 'Bodies, writes and unread answers in memory.', () => load.heldBytes.used)
  add('subscribers', 'Open subscriptions and polls.', () => load.subscribers.used)
  add('subscriber_lag_max', 'Messages that the slowest subscriber is behind.', () =>
    lags().reduce((a, b) => Math.max(a, b), 0),
  )
  add('subscribers_behind', 'Subscribers that are behind at all.', () => lags().filter(Boolean).length)
  add('waiting_requests', 'Slices, claims and other requests with waitMs.', () => load.waiting.used)
  add('uploads', 'Uploads and imports under way.', () => load.uploads.used)
  add('jobs', 'Jobs, by group and state.', jobs, ['group', 'state'])
  add('objects', 'Objects in the store.', () => objects.latest?.count)
  add('object_bytes', 'The size of the objects in the store.', () => objects.latest?.bytes)
  const failures = (): Samples => Object.entries(board.failures).map(([part, count]) => [{ part }, count])
  add('storage_failures_total', 'Failed reads, writes and calls for objects, and refusals for room.', failures, [
    'part',
  ])
  add('refusals_total', 'Requests that were answered with an error.', () => byCode(load.refusedRequests), ['code'])
  add('refused_writes_total', 'Writes that were refused, each on its own.', () => byCode(load.refusedWrites), ['code'])
  const commits = new Histogram({
    name: 'slateboard_commit_seconds',
    help: 'The time to plan a batch and append it.',
    buckets: [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
    registers: [registry],
  })

  return {
    observeCommit: (seconds) => commits.observe(seconds),
    async scrape() {
      ;[len, groups] = await Promise.all([
        inTime(board.len(), patienceMs),
        inTime(board.groups.list(), patienceMs),
        inTime(objects.refresh(), patienceMs),
      ])
      return registry.metrics()
    },
  }
}

class ObjectCount {
  latest: { count: number; bytes: number } | undefined
  readonly #store: ObjectStore | undefined
  #dueAt = 0

  constructor(store: ObjectStore | undefined) {
    this.#store = store
  }

  async refresh(): Promise<void> {
    if (!this.#store || performance.now() < this.#dueAt) return
    this.#dueAt = Number.POSITIVE_INFINITY
    const sum = { count: 0, bytes: 0 }
    try {
      for await (const { size } of this.#store.list()) {
        sum.count++
        sum.bytes += size
      }
      this.latest = sum
    } finally {
      this.#dueAt = performance.now() + recountMs
    }
  }
}
