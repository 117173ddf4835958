// The routes of runs, batches, job control and the cache. Each case has a run, a batch and a held job of its own.
import { deliver, spoilJson } from './bodies.ts'
import { someUrl } from './queries.ts'
import { startTarget } from './target.ts'

const leaseMs = 600_000
const controls = {
  order: 'fair',
  serial: { tag: 'robot' },
  maxHeld: 5,
  rate: { jobs: 100, perMs: 1000 },
  timeoutMs: leaseMs,
  backoff: { firstMs: 10, maxMs: 100 },
  keepFailed: true,
  manual: false,
}
const post = { source: 's', post: { tags: ['step', 'robot:1'], data: { json: 1 }, priority: 2, delayMs: 5 } }

async function furnishRun({ must }) {
  const { id: run } = await must('POST', '/v1/runs', { post: { tags: ['lot'] }, isolate: true })
  const own = `/runs/${run}/v1/groups/own`
  await must('PUT', own, { filters: [['step']], leaseMs })
  const { id: batch } = await must('POST', `/runs/${run}/v1/batches`, { post: { tags: ['lot'] }, leaseMs })
  // No earlier case had this input, so the cache cannot answer its job.
  const unique = { post: { tags: ['step'], data: { json: run } } }
  await must('POST', '/v1/messages', { messages: [unique, post], batch })
  const { claim, jobs } = await must('POST', `${own}/claim`, { waitMs: 10_000, version: '1', cache: true })
  return { run, own, batch, held: { claim, job: jobs[0].id } }
}

const withBodies = ({ run, own, batch, held }) => [
  ['POST', '/v1/runs', { ...post, isolate: true, leaseMs, fresh: true }],
  ['POST', `/v1/runs/${run}/end`, { source: 's' }],
  ...[run, batch, held.job].map((index) => ['POST', `/v1/messages/${index}/cancel`, { reason: 'r', source: 's' }]),
  ['POST', '/v1/batches', { ...post, leaseMs }],
  ['POST', `/runs/${run}/v1/batches`, { ...post, job: { group: 'own', ...held } }],
  ['POST', `/v1/batches/${batch}/close`, { source: 's' }],
  ['POST', `/v1/batches/${batch}/fail`, { reason: 'r', source: 's' }],
  ['POST', '/v1/messages', { messages: [post], begins: { isolate: false, leaseMs } }],
  ['POST', '/v1/messages', { messages: [post], opens: { leaseMs } }],
  ['POST', '/v1/writes', { writes: [{ messages: [post, post], batch }] }],
  ['POST', `/runs/${run}/v1/messages`, { messages: [post], reports: { group: 'own', ...held } }],
  ['PUT', own, { filters: [['step'], ['other']], replace: true, ...controls }],
  ['PUT', `${own}-all`, { gather: { per: ['lot'], input: ['step'], count: 'all' }, from: 'now', ...controls }],
  ['PUT', `${own}-join`, { join: { per: ['step'], inputs: { a: ['step'], b: { tags: ['lot'], per: ['lot'] } } } }],
  ['POST', `${own}/claim`, { member: 'm', max: 2, version: '1', cache: true, fresh: false }],
  ['POST', `${own}/claim`, { job: held.job + 1, declaredAt: run + 1 }],
  ['POST', `${own}/report`, { ...held, post: { tags: ['token'], data: { text: 't' } } }],
  ['POST', `${own}/complete`, { ...held, replies: [post] }],
  ['POST', `${own}/fail`, { ...held, fatal: true, error: { message: 'm', name: 'E', errors: [{ message: 'n' }] } }],
  ['POST', `${own}/release`, { claim: held.claim, afterMs: 50, pauseGroup: true }],
  ['POST', `${own}/dismiss`, { jobs: [held.job] }],
]

const withQueries = ({ run, own, batch, held }) => [
  ['GET', '/v1/runs', '', { open: true, start: run, limit: 2 }],
  ['GET', '/v1/runs/*', run, { after: 'a' }],
  ['GET', '/runs/*/v1/groups', run, {}],
  ['GET', '/v1/messages', '', { run, start: -5 }],
  ['GET', `${own}/jobs?state=*`, 'waiting', { run, start: batch, limit: 2 }],
  ['GET', `${own}/jobs/*/inputs`, held.job, { start: 0, limit: 2, inlineBytes: 1 }],
  ['GET', `${own}/claims/*`, held.claim, { holding: 2 }],
  ['GET', '/v1/groups/*/ignored', 'join', { under: 0, start: 0, limit: 2 }],
  ['GET', '/v1/agents/standing', '', { runner: 'r' }],
  ['GET', '/v1/status', '', {}],
  ...['pause', 'resume'].map((action) => ['POST', `/runs/${run}/v1/groups/*/${action}`, 'own', {}]),
  ['POST', '/v1/batches/*/renew', batch, {}],
  ['POST', '/v1/posts', '', { tag: 'step', batch, priority: 3, delayMs: 5 }],
]

export const runs = {
  name: 'runs, batches and job control',
  start: startTarget,
  async attempt(target, random, show) {
    const furnished = await target.prepare(furnishRun)
    if (random.oneIn(3)) {
      const [method, ...rest] = random.pick(withQueries(furnished))
      const url = someUrl(random, ...rest)
      show(`${method} ${url}`)
      const sending = target.send(method, url)
      return method === 'GET' ? (await sending).status < 400 : deliver(target, sending, () => ({}))
    }
    const [method, path, valid] = random.pick(withBodies(furnished))
    const body = spoilJson(valid, random)
    show(`${method} ${path} ${body}`)
    return deliver(target, target.send(method, path, body), () => JSON.parse(body))
  },
}
