// Parses what it is sent, in a process of its own, so that a crash or an endless loop is not the test's.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { decodeNpy, decodeNpz, unpackContext } from '../../dist/agent-sdk/formats/index.js'
import { planOf } from '../../dist/cli/run/plan.js'
import { PlanFile } from '../../dist/cli/run/plan-file.js'

const maxBytes = 16 * 2 ** 20

const parsers = {
  npy: decodeNpy,
  npz: (bytes) => decodeNpz(bytes, { maxBytes }),
  plan: (bytes) => planOf(new PlanFile('plan.yaml', bytes)),
  async tar(bytes) {
    rmSync('parent', { recursive: true, force: true })
    const refusal = await unpackContext(bytes, 'parent/unpacked', { maxBytes }).catch((error) => error)
    if (existsSync('parent') && (refusal || readdirSync('parent').length > 1)) throw new Error('It left files behind.')
    if (refusal) throw refusal
  },
  // The faults that planted.test.ts expects to be found.
  crashing: () => process.exit(1),
  hanging: () => new Promise(() => {}),
  hoarding: () => void Buffer.alloc(600 * 2 ** 20, 1),
  obscure: () => null.length,
}

/** On Linux, maxRSS starts at the size of the process that started this one. */
function peakKiB() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1])
}

process.on('message', async ({ parser, bytes }) => {
  let error
  try {
    await parsers[parser](bytes)
  } catch ({ code, message, stack }) {
    error = { code, message, stack }
  }
  process.send({ error, peakMiB: peakKiB() / 1024 })
})
