import { hash, randomBytes } from 'node:crypto'
import { inspect } from 'node:util'
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { freePort } from '../../../lab/ports.ts'
import { startProxy } from '../../../lab/proxy.ts'
import { openS3 } from '../../../server/objects/s3.ts'
import { unescapeXml } from '../../../server/objects/s3-client.ts'
import { readS3Url } from '../../../server/objects/s3-url.ts'
import { bytesOf, problem, range } from '../../contract/messages.ts'
import { closedAtEnd } from '../../contract/subject.ts'
import { startS3 } from '../../support/s3.ts'
import { eventually, failureOf, stoppedAtEnd } from '../backends/network.ts'

const MiB = 1 << 20
const large = randomBytes(17 * MiB)
const s3 = await startS3()
afterAll(() => s3.stop())

const open = async (url, options = {}) => closedAtEnd(await openS3(url, { env: {}, ...options }))
const requests = (method, pattern) => s3.requests.filter((one) => one.method === method && pattern.test(one.url))

async function keysUnder(prefix) {
  const xml = await (await fetch(`${s3.endpoint}/boards?prefix=${prefix}/`)).text()
  return [...xml.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key)
}

test.each([
  ['whole', 64 * MiB, [undefined]],
  ['ranges', 9 * MiB, [`bytes=0-${9 * MiB - 1}`, `bytes=${9 * MiB}-${17 * MiB - 1}`]],
])('a large object goes up in parts as it is read, and is copied into place: %s', async (prefix, copyBytes, ranges) => {
  const store = await open(s3.newUrl(prefix), { copyBytes })
  const parts = () => requests('PUT', new RegExp(`/${prefix}/uploads/.*partNumber`))
  async function* source() {
    yield large.subarray(0, 9 * MiB)
    await eventually(() => expect(parts()).toHaveLength(1))
    yield large.subarray(9 * MiB)
  }
  const object = await store.put(source())
  expect(object.hash).toBe(hash('sha256', large))
  expect(parts().map(({ headers }) => headers['content-length'] / MiB)).toEqual([8, 8, 1])
  const copies = requests('PUT', new RegExp(`/${prefix}/${object.hash}`))
  expect(copies.map(({ headers }) => headers['x-amz-copy-source-range'])).toEqual(ranges)
  expect((await bytesOf(store.get(object.hash, 0, object.size))).equals(large)).toBe(true)
  expect(await keysUnder(prefix)).toEqual([`${prefix}/${object.hash}`])
})

test('a large upload that breaks off is aborted', async () => {
  const store = await open(s3.newUrl('broken'))
  async function* source() {
    yield large
    throw new Error('The client left.')
  }
  await expect(store.put(source())).rejects.toThrow('The client left.')
  expect(requests('DELETE', /broken\/uploads\/.*uploadId=/)).toHaveLength(1)
  expect(await keysUnder('broken')).toEqual([])
})

test('a lost reply is tried again, a cut download goes on, and silence ends', async () => {
  const proxy = await stoppedAtEnd(startProxy(s3.port))
  const url = s3.newUrl('faults')
  const store = await open(proxy.via(url))
  const dropped = proxy.dropReplyTo('partNumber=2')
  const object = await store.put([large])
  await dropped

  const chunks = []
  for await (const chunk of store.get(object.hash, 5, object.size)) if (chunks.push(chunk) === 1) proxy.cut()
  expect(Buffer.concat(chunks).equals(large.subarray(5))).toBe(true)
  expect(requests('GET', new RegExp(`faults/${object.hash}`)).length).toBeGreaterThan(1)

  const impatient = await open(proxy.via(url), { timeoutMs: 500 })
  proxy.silence()
  await expect(impatient.stat(object.hash)).rejects.toMatchObject(problem('unavailable'))
  proxy.restore()
  expect(await eventually(() => impatient.stat(object.hash))).toMatchObject({ size: large.length })
})

test('a delete that gets no answer fails, and is not sent again', async () => {
  const proxy = await stoppedAtEnd(startProxy(s3.port))
  const store = await open(proxy.via(s3.newUrl('once')))
  const object = await store.put([Buffer.from('x')])
  void proxy.dropReplyTo('DELETE')
  await expect(store.delete(object.hash)).rejects.toMatchObject(problem('unavailable'))
  expect(requests('DELETE', /\/once\//)).toHaveLength(1)
})

test("a listing goes past its first page, and leaves out others' keys", async () => {
  const prefix = 'a%2Bb%20ü'
  const store = await open(s3.newUrl(prefix))
  const { hash: own } = await store.put([Buffer.from('own')])
  await (await open(s3.newUrl(`${prefix}/inner`))).put([Buffer.from('inner')])
  const others = range(0, 1000).map((i) => `00-${i}`)
  while (others.length > 0) {
    const put = (name) => fetch(`${s3.endpoint}/boards/${prefix}/${name}`, { method: 'PUT', body: 'x' })
    await Promise.all(others.splice(0, 25).map(put))
  }
  const hashes = []
  for await (const object of store.list()) hashes.push(object.hash)
  expect(hashes).toEqual([own])
  expect(requests('GET', /marker=/)).toHaveLength(1)
})

test('a key in a listing is unescaped once', () => {
  expect(unescapeXml('r&amp;d/&lt;&#252;&#xFC;&amp;amp;')).toBe('r&d/<üü&amp;')
})

test('an upload that was never copied into place is removed after a day', async () => {
  const key = `left/uploads/${crypto.randomUUID()}`
  await fetch(`${s3.endpoint}/boards/${key}`, { method: 'PUT', body: 'x' })
  await open(s3.newUrl('left'))
  expect(await keysUnder('left')).toEqual([key])
  vi.setSystemTime(Date.now() + 25 * 3_600_000)
  onTestFinished(() => vi.useRealTimers())
  await open(s3.newUrl('left'))
  expect(await keysUnder('left')).toEqual([])
})

test('credentials and the endpoint may come from the AWS variables', async () => {
  const env = { AWS_ACCESS_KEY_ID: 'S3RVER', AWS_SECRET_ACCESS_KEY: 'S3RVER' }
  const store = await open(`s3://boards/env?endpoint=${s3.endpoint}`, { env })
  expect(await store.put([Buffer.from('x')])).toMatchObject({ size: 1 })
  expect(readS3Url('s3://boards', { ...env, AWS_ENDPOINT_URL: s3.endpoint }).bucketUrl).toBe(`${s3.endpoint}/boards`)
})

test('an S3 that cannot be used gives one line with the cause and no secret', async () => {
  for (const [url, text] of [
    [s3.newUrl().replace(':S3RVER@', ':hunter2@'), /refused the secret key/],
    [s3.newUrl().replace('S3RVER:', 'hunter2:'), /does not know the access key/],
    [s3.newUrl().replace('boards', 'missing'), /no such bucket/],
    [s3.newUrl().replace(`:${s3.port}`, `:${await freePort()}`), /ECONNREFUSED/],
  ]) {
    const error = await failureOf(open(url))
    expect(error.message).toMatch(text)
    expect(inspect(error)).not.toMatch(/hunter|S3RVER/)
  }
})

// These only read the URL, and connect to nothing.
describe('a URL', () => {
  test.each([
    ['s3://k:s@boards/a//b/?region=eu-west-1', 'https://boards.s3.eu-west-1.amazonaws.com/a/b/'],
    ['s3://k:s@my.boards', 'https://s3.us-east-1.amazonaws.com/my.boards/'],
  ])('%s is at %s', (url, description) => {
    expect(readS3Url(url, {}).description).toBe(description)
  })

  test.each([
    ['s3://k@boards', /needs credentials/],
    ['s3://k:hunter/2@boards', /percent-encode/],
    ['s3://k:s@minio:9000/boards', /endpoint=/],
    ['s3://k:s@boards?endpoint=minio:9000', /endpoint must be http/],
    ['s3://k:s@boards?region=a.b', /region must be/],
    ['s3://k:s@boards/a/../b', /prefix with/],
    ['s3://k:s@boards?acl=x', /unknown option "acl"/],
  ])('%s is refused', (url, text) => {
    expect(() => readS3Url(url, {})).toThrow(text)
  })
})
