import { outcomesIn } from './client.ts'
import { mutateBytes, mutateValue, oddNumbers, oddTexts } from './mutate.ts'
import { filter } from './samples.ts'
import { objectId, startTarget } from './target.ts'

const narrowing = {
  tag: 'a',
  notTag: 'c',
  kind: 'post',
  source: '',
  notSource: 't',
  replyingTo: 0,
  under: 0,
  variable: 'count',
}
const following = { from: 0, filters: [filter, { under: 4 }], under: 0 }

/** A method, a path with one parameter, a value for that, and a query of which a case takes some. */
const requests = [
  ['GET', '/v1/messages', '', { start: 1, end: -1, limit: 3, order: 'desc', waitMs: 1, ...narrowing }],
  ['GET', '/v1/messages/*/trace', 4, { depth: 2, direction: 'down', limit: 3, start: 4, ...narrowing }],
  ...['', '/data', '/metadata', '/progress'].map((rest) => ['GET', `/v1/messages/*${rest}`, 4, {}]),
  ['GET', '/v1/messages/*/answers', 4, { except: 'plain', waitMs: 1 }],
  ['GET', '/v1/poll', '', following],
  ['GET', '/v1/stream', '', { ...following, heartbeatMs: 100, format: 'protobuf' }],
  ['GET', '/v1/groups/*/jobs?state=waiting', 'plain', { under: 0, start: 1, limit: 2 }],
  ['GET', '/v1/groups/*', 'join', {}],
  ['GET', '/v1/objects/*', objectId, {}],
  ['GET', '/v1/agents', '', { name: 'n' }],
  ['GET', '/v1/variables', '', { name: 'count', start: 0, limit: 1 }],
  ['GET', '/v1/variables/*/value', 'count', {}],
  ['PUT', '/v1/variables/*', 'other', { type: 'integer', source: 's' }],
  ['DELETE', '/v1/variables/*', 'other', { source: 's' }],
  ['POST', '/v1/posts', '', { tag: 'a', replyingTo: 0, source: 's', ttlMs: 600_000 }],
  ['GET', '/blackboard', '', { start_idx: 1, end_idx: -1 }],
  ['GET', '/trace/*', 4, {}],
  ['GET', '/read/*', 4, {}],
  ['GET', '/obj/*', objectId, {}],
]

const encode = (value) =>
  encodeURIComponent((value instanceof Object ? JSON.stringify(value) : String(value)).toWellFormed())

export function someUrl(random, path, parameter, query) {
  const spoil = (value) => {
    if (!random.oneIn(3)) return value
    return random.oneIn(4) ? random.pick([...oddNumbers, ...oddTexts]) : mutateValue(value, random, true)
  }
  const pairs = Object.entries(query).filter(() => random.oneIn(3))
  const tail = pairs.map(([name, value]) => `${name}=${encode(spoil(value))}`).join('&')
  const url = `${path.replace('*', encode(spoil(parameter)))}${path.includes('?') ? '&' : '?'}${tail}`
  if (!random.oneIn(4)) return url
  // What is left is what a client can put in a request line.
  return `/${mutateBytes(Buffer.from(url.slice(1)), random)
    .toString('latin1')
    .replace(/[\0- \x7f]/g, '%')}`
}

export const queries = {
  name: 'paths and queries',
  start: startTarget,
  async attempt(target, random, show) {
    const [method, ...rest] = random.pick(requests)
    const url = someUrl(random, ...rest)
    show(`${method} ${url}`)
    const { status, json } = await target.send(method, url, /^P/.test(method) ? '1' : undefined)
    if (method !== 'GET') await target.expectLanded(outcomesIn(json), { isRefused: status >= 400 })
    return status < 400
  },
}
