// The metrics for Prometheus. The write path only adds to plain numbers, and a scrape does the rest.
import { createRequire } from 'node:module'
import type * as Prometheus from 'prom-client'
import { errorTable } from '../../proto/errors.ts'
import { formatVersion } from '../../proto/format.ts'
import { Histogram } from '../base/histogram.ts'
import { inTime } from '../base/in-time.ts'
import { version } from '../base/version.ts'
import type { Blackboard } from '../board/blackboard.ts'
import { jobMetrics, statusMetrics } from './board-metrics.ts'
import type { Load, Tally } from './load.ts'
import { type Metric, printable, type Sample } from './metric.ts'
import { ObjectCount } from './object-count.ts'

/** A scrape goes on without what takes longer than this, because it is needed most when the backend is silent. */
const patienceMs = 2000

/** The process has one set of these, however many boards it serves. */
let processMetrics: Prometheus.Registry | undefined

/** Starts counting, and gives the function that scrapes. */
export function startMetrics(board: Blackboard, load: Load): () => Promise<string> {
  const objects = new ObjectCount(board.objects)
  const commits = new Histogram([0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5])
  let written = 0
  board.onCommit((messages, tookMs) => {
    written += messages
    commits.observe(tookMs / 1000)
  })

  return async () => {
    const [status, groups = []] = await Promise.all([
      inTime(board.len().then(board.status), patienceMs),
      inTime(board.groups.list(), patienceMs),
      inTime(objects.refresh(), patienceMs),
    ])
    const failures = Object.entries(board.failures).map(([part, count]): Sample<number> => [{ part }, count])
    return print([
      [
        'build_info',
        'The version of the server, and the format that it stores.',
        [[{ version, format: `${formatVersion}` }, 1]],
      ],
      ['backend_up', 'Whether the backend answered during this scrape.', status ? 1 : 0],
      ['written_messages_total', 'Messages that this server has appended.', written],
      ['commit_seconds', 'The time to plan a batch and append it.', [[{}, commits]], 'histogram'],
      ['storage_failures_total', 'Failed reads, writes and calls for objects, and refusals for room.', failures],
      ['objects', 'Objects in the store.', objects.latest?.count],
      ['object_bytes', 'The size of the objects in the store.', objects.latest?.bytes],
      ...loadMetrics(load),
      ...(status ? statusMetrics(status, groups, board.jobStatistics) : []),
      ...jobMetrics(board.jobStatistics),
    ])
  }
}

function loadMetrics(load: Load): Metric[] {
  const lags = [...load.cursors].map(({ lag }) => lag)
  // A counter that first appeared with its first count would hide that from increase().
  const byCode = (tally: Tally): Sample<number>[] =>
    Object.keys(errorTable).map((code) => [{ code }, tally.get(code) ?? 0])
  return [
    ['pending_write_bytes', 'Writes that wait for a commit.', load.writeBytes.used],
    ['held_bytes', 'Bodies, writes and unread answers in memory.', load.heldBytes.used],
    ['subscribers', 'Open subscriptions and polls.', load.subscribers.used],
    ['subscriber_lag_max', 'Messages that the slowest subscriber is behind.', lags.reduce((a, b) => Math.max(a, b), 0)],
    ['subscribers_behind', 'Subscribers that are behind at all.', lags.filter(Boolean).length],
    ['waiting_requests', 'Slices, claims and other requests with waitMs.', load.waiting.used],
    ['uploads', 'Uploads and imports under way.', load.uploads.used],
    ['refusals_total', 'Requests that were answered with an error.', byCode(load.refusedRequests)],
    ['refused_writes_total', 'Writes that were refused, each on its own.', byCode(load.refusedWrites)],
  ]
}

/** prom-client is loaded only by a server that is scraped. */
function print(metrics: Metric[]): Promise<string> {
  // Node remembers an import() that failed, as one does for lack of descriptors. It forgets a require() that did.
  const { collectDefaultMetrics, Registry }: typeof Prometheus = createRequire(import.meta.url)('prom-client')
  if (!processMetrics) {
    const register = new Registry()
    collectDefaultMetrics({ register })
    processMetrics = register
  }
  const registry = Registry.merge([processMetrics])
  for (const metric of metrics.map(printable)) {
    // A registry asks nothing of a metric but its name and get().
    registry.registerMetric({ name: metric.name, get: async () => metric } as unknown as Prometheus.Metric)
  }
  return registry.metrics()
}
