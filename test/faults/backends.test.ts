import { expect, test } from 'vitest'
import { totalsOf } from '../../faults/report.ts'
import { minio } from '../../lab/minio.ts'
import { mongod } from '../../lab/mongo.ts'
import { hasRelease } from '../../lab/release.ts'
import { runOnce, seed } from './run.ts'

const timeout = 180_000

async function expectClean(backend, faults, settings) {
  const run = await runOnce(backend, faults, settings)
  expect(run.violations, run.evidence).toEqual([])
  expect(run.struck).toHaveLength(faults.length)
  expect(totalsOf(run).jobs).toBeGreaterThan(30)
}

test(`two servers on Redis lose nothing, in an upgrade or after it, with seed ${seed}`, { timeout }, () =>
  expectClean(
    'redis',
    ['kill-backend', 'full-redis', 'cut-backend', 'drop-backend-reply', 'pause-server', 'set-clock'],
    { upgrade: hasRelease },
  ),
)

test('a failover with replicas=1 loses nothing', { timeout }, () => expectClean('sentinel', ['failover']))

test.runIf(mongod.isExpected)('two servers on MongoDB lose nothing', { timeout }, () =>
  expectClean('mongo', ['kill-backend', 'drop-backend-reply', 'kill-server']),
)

test.runIf(minio.isExpected)('Redis Cluster and S3 lose nothing, with several faults at once', { timeout }, () =>
  expectClean('cluster', ['reshard', 'kill-backend', 'kill-s3', 'cut-s3', 'pause-server', 'pause-python', 'cut-sdk'], {
    s3: true,
    together: 4,
  }),
)

test('a fault that the backend cannot have is refused, and is no violation', { timeout }, async () => {
  await expect(runOnce('disk', ['failover'], { servers: 1 })).rejects.toThrow('failover does not apply to disk')
})
