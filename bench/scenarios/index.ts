import type { Scenario } from '../scenario.ts'
import { ask } from './ask.ts'
import { diskCommit } from './disk-commit.ts'
import { diskHistory } from './disk-history.ts'
import { fanOut } from './fan-out.ts'
import { gather } from './gather.ts'
import { gatherAll } from './gather-all.ts'
import { gigabyte } from './gigabyte.ts'
import { idleServer } from './idle-server.ts'
import { idleSubscribers } from './idle-subscribers.ts'
import { cancel, claimAmong } from './job-control.ts'
import { jobs } from './jobs.ts'
import { jsonWrites } from './json-writes.ts'
import { largePayloads } from './large-payloads.ts'
import { latency } from './latency.ts'
import { launch } from './launch.ts'
import { npy } from './npy.ts'
import { pipeline } from './pipeline.ts'
import { planStart } from './plan-start.ts'
import { python } from './python.ts'
import { redisBackend } from './redis-backend.ts'
import { refusals } from './refusals.ts'
import { replay } from './replay.ts'
import { retention } from './retention.ts'
import { scaling } from './scaling.ts'
import { manySteps, steps } from './steps.ts'
import { syncedWrites } from './synced-writes.ts'
import { tokens } from './tokens.ts'
import { viewer } from './viewer.ts'
import { viewerRuns } from './viewer-runs.ts'
import { workHistory } from './work-history.ts'
import { writes } from './writes.ts'

/** The comparison with the peers. */
const table: Record<string, Scenario> = {
  pipeline,
  'disk-commit': diskCommit,
  writes,
  'fan-out': fanOut,
  latency,
  replay,
  'synced-writes': syncedWrites,
  'large-payloads': largePayloads,
}

/** Names that stand for several scenarios. */
export const sets: Record<string, string[]> = { table: Object.keys(table), scaling: Object.keys(scaling) }

export const scenarios: Record<string, Scenario> = {
  ...table,
  'json-writes': jsonWrites,
  'idle-subscribers': idleSubscribers,
  'idle-server': idleServer,
  tokens,
  'redis-backend': redisBackend,
  jobs,
  python,
  ask,
  gather,
  'gather-all': gatherAll(false),
  'gather-nested': gatherAll(true),
  'claim-runs': claimAmong('runs'),
  'claim-keys': claimAmong('keys'),
  'claim-priorities': claimAmong('priorities'),
  cancel,
  'work-history': workHistory,
  'disk-history': diskHistory,
  ...scaling,
  retention,
  gigabyte,
  npy,
  refusals,
  launch,
  'plan-start': planStart,
  steps,
  'many-steps': manySteps,
  viewer,
  'viewer-runs': viewerRuns,
}
