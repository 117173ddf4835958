import { codecs } from '../../proto/codec.ts'
import { outcomesIn } from './client.ts'
import { mutateBytes, mutateProtobuf, mutateValue } from './mutate.ts'
import { definitions, filter, someSequence, someWrite, someWriteRequest } from './samples.ts'
import { objectId, startTarget } from './target.ts'

const timeSent = '2026-01-01T00:00:00Z'
const post = {
  source: 's',
  timeSent,
  replyingTo: [0, 4],
  post: { tags: ['a', 'total:2'], data: { json: { a: [1, 'é'] } }, metadata: { text: 'm' }, ttlMs: 600_000 },
}
const linked = { key: 'k', post: { data: { type: 'a/b', link: 'urn:x', size: 1 }, metadata: { base64: 'QUJD' } } }
const spec = { name: 'n', entrypoint: 'true', attributes: { json: {} }, takes: ['a'], restart: 'never' }
const unless = { filter: { ...filter, tags: ['none'] }, since: 2 }

const ownRequests = (random, held) => [
  ...[post, linked, { log: { severity: 'info', message: 'm' } }].map((body) => ['POST', '/v1/messages', body]),
  ['POST', '/v1/messages', { messages: [post, { source: 's', hello: { spec } }, { createAgent: { spec } }], unless }],
  [
    'POST',
    '/v1/writes',
    {
      writes: [
        { messages: [post, post], needsGroup: true },
        { messages: [linked], unless },
      ],
    },
  ],
  ['POST', '/v1/writes', { writes: [{ messages: [post] }], sequence: someSequence(random) }],
  ...Object.values(definitions).map((body) => ['PUT', `/v1/groups/g${random.below(20)}`, body]),
  ['POST', '/v1/groups/join/claim', { member: 'm', source: 's', key: 'k', max: 2, leaseMs: 600_000 }],
  ['POST', '/v1/groups/plain/renew', { claim: held.claim }],
  ['POST', '/v1/groups/plain/complete', { ...held, replies: [post, post] }],
  ['POST', '/v1/groups/plain/fail', { ...held, error: { message: 'm', code: 'c', cause: { message: 'n' } } }],
  ['POST', '/v1/groups/plain/release', { claim: held.claim, member: 'm', jobs: [held.job] }],
  ['POST', '/v1/groups/plain/retry', { jobs: [4, 5] }],
  ['PUT', '/v1/variables/list?type=number[]', [1, 2.5]],
]

function smcoreRequests(random, url) {
  const link = random.pick([`${url}/obj/${objectId}`, `${url}/v1/messages/5/data`, 'urn:x'])
  const spoilt = mutateBytes(Buffer.from(link), random)
  const envelope = { id: 'i', index: '0', source: 's', timeSent, replyingTo: ['0', 4] }
  const oldSpec = { name: 'n', entrypoint: 'true', attributes: 'e30=', context: 'QUJD' }
  const oldPost = { index: -1, source: 's', timestamp: 1.5, tags: ['a', 'a'], replying_to: [0], encryption: 'aes-gcm' }
  return [
    ['POST', '/message', { ...envelope, post: { tags: ['a'], metadata: { data: 'QUJD' }, data: { link } } }],
    ['POST', '/message', { post: { data: { link: String(spoilt) } }, source: 's', id: 'i' }],
    ['POST', '/message', { ...envelope, log: { severity: 'Info', message: 'm' } }],
    ['POST', '/message', { ...envelope, [random.pick(['hello', 'createAgent'])]: { spec: oldSpec } }],
    ['POST', '/write', { ...oldPost, metadata: null, data: btoa(link) }],
    ['POST', '/write', { ...oldPost, metadata: spoilt.toString('base64') }],
  ]
}

/** How many messages each write of a body has, as far as a plain decoder can tell. */
export function sizesIn(decode) {
  try {
    const body = decode()
    return (body.writes ?? [body]).map(({ messages, replies }) => (messages ?? replies).length)
  } catch {
    return []
  }
}

export async function deliver(target, sending, decode) {
  const { status, json } = await sending
  const outcomes = outcomesIn(json)
  await target.expectLanded(outcomes, {
    sizes: status === 200 && !json.outcomes ? [] : sizesIn(decode),
    isRefused: status >= 400,
  })
  return status < 400 && !outcomes.some(({ problem }) => problem)
}

export function spoilJson(valid, random) {
  const encode = (value) => Buffer.from(JSON.stringify(value))
  return random.oneIn(5) ? mutateBytes(encode(valid), random) : encode(mutateValue(valid, random))
}

export const jsonBodies = {
  name: 'JSON bodies',
  start: startTarget,
  async attempt(target, random, show) {
    const requests = [...ownRequests(random, await target.heldJob()), ...smcoreRequests(random, target.url)]
    const [method, path, valid] = random.pick(requests)
    const body = spoilJson(valid, random)
    show(`${method} ${path} ${body}`)
    return deliver(target, target.send(method, path, body), () => JSON.parse(body))
  },
}

export const protobufBodies = {
  name: 'protobuf bodies',
  start: startTarget,
  async attempt(target, random, show) {
    const [path, codec, some] = random.pick([
      ['/v1/messages', codecs.write, someWrite],
      ['/v1/writes', codecs.writeRequest, someWriteRequest],
    ])
    const body = mutateProtobuf(codec, some(random, await target.heldJob()), random)
    show(`POST ${path} ${body.toString('hex')}`)
    const sending = target.send('POST', path, body, { 'content-type': 'application/x-protobuf' })
    return deliver(target, sending, () => codec.decode(body))
  },
}
