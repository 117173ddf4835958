// A worker as a process of its own. A post tagged "poison" kills it, and one tagged "hang" runs until it is lost.
// One tagged "compute" blocks the event loop for 1.6 s, and one tagged "loop" for ever.
import { once } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import { connect } from '../../../dist/agent-sdk/index.js'

const [url, options] = process.argv.slice(2)
const agent = await connect({ url, name: 'member' })
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
async function handle({ tags }, { id, signal }) {
  console.log(`started ${id}`)
  if (tags.includes('poison')) process.kill(process.pid, 'SIGKILL')
  if (tags.includes('compute') || tags.includes('loop')) block(tags.includes('loop') ? Infinity : 1600)
  if (tags.includes('hang')) await once(signal, 'abort').then(() => console.log(`lost ${id}: ${signal.reason.code}`))
  else await setTimeout(10)
  return { tags: ['result'] }
}
const worker = await agent.work('g', ['x'], handle, JSON.parse(options))
process.once('SIGTERM', () => worker.stop({ abort: true }).then(() => agent.close()))
console.log('ready')
