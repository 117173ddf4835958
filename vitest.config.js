import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'
import { BaseSequencer } from 'vitest/node'

// The workers inherit this, and so do the processes that they start.
const preload = fileURLToPath(new URL('test/support/optimize-later.cjs', import.meta.url))
process.env.NODE_OPTIONS = `--require ${JSON.stringify(preload)} ${process.env.NODE_OPTIONS ?? ''}`

const takesLong = /contract\/mongo|faults\/(backends|power|overload)|viewer\/viewer|package\/package|python/

/** A long file that started last would leave the other workers idle. */
class LongestFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (takesLong.test(moduleId) ? 0 : 1)
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b))
  }
}

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    silent: 'passed-only',
    // On two cores, the third worker runs while another waits for a lease or a deadline.
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
    // Files share their worker's modules, since loading the server takes longer than most files' tests.
    isolate: false,
    restoreMocks: true,
    unstubEnvs: true,
    // No test may find the credentials of whoever runs it, or ask for those of a cloud machine.
    env: { AWS_EC2_METADATA_DISABLED: 'true', AWS_SHARED_CREDENTIALS_FILE: '/dev/null', AWS_CONFIG_FILE: '/dev/null' },
  },
})
