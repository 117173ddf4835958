// What needs a real S3 server. s3rver can neither list nor abort an upload.
import { randomBytes } from 'node:crypto'
import { inspect } from 'node:util'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { minio, startMinio } from '../../../lab/minio.ts'
import { startProxy } from '../../../lab/proxy.ts'
import { until } from '../../../lab/until.ts'
import { openS3 } from '../../../server/objects/s3.ts'
import { textsOf } from '../../../server/objects/s3-client.ts'
import { bytesOf } from '../../contract/messages.ts'
import { closedAtEnd } from '../../contract/subject.ts'
import { failureOf, stoppedAtEnd } from '../backends/network.ts'

const MiB = 1 << 20
const large = randomBytes(17 * MiB)
const open = async (url, options = {}) => closedAtEnd(await openS3(url, { env: {}, ...options }))

describe.runIf(minio.isExpected)('MinIO', () => {
  let s3 = null
  beforeAll(async () => {
    s3 = await startMinio()
  })
  afterAll(() => s3.stop())

  const keysUnder = async (prefix) => textsOf(await s3.call(`?prefix=${encodeURIComponent(prefix)}/`), 'Key')
  const openUploads = async () => textsOf(await s3.call('?uploads'), 'UploadId')

  test.each([
    ['whole', 64 * MiB],
    ["in ranges+ü (a&b)!*'~=", 9 * MiB],
  ])('a large object is copied into place and listed, under the prefix %s', async (prefix, copyBytes) => {
    const store = await open(s3.newUrl(encodeURIComponent(prefix)), { copyBytes })
    const { hash, size } = await store.put([large])
    expect((await bytesOf(store.get(hash, 0, size))).equals(large)).toBe(true)
    const listed = []
    for await (const object of store.list()) listed.push(object.hash)
    expect(listed).toEqual([hash])
    expect(await keysUnder(prefix)).toHaveLength(1)
  })

  test('a large upload that breaks off leaves no parts', async () => {
    const store = await open(s3.newUrl('broken'))
    async function* source() {
      yield large
      expect(await openUploads()).toHaveLength(1)
      throw new Error('The client left.')
    }
    await expect(store.put(source())).rejects.toThrow('The client left.')
    expect([await openUploads(), await keysUnder('broken')]).toEqual([[], []])
  })

  test.each([
    ['an upload', 64 * MiB],
    ['a copy in ranges', 9 * MiB],
  ])('a lost reply to the completion of %s does not fail it', async (what, copyBytes) => {
    const proxy = await stoppedAtEnd(startProxy(s3.port))
    const store = await open(proxy.via(s3.newUrl()), { copyBytes })
    const putting = store.put([large])
    if (what !== 'an upload') (await proxy.hold('x-amz-copy-source-range'))()
    const [{ hash, size }] = await Promise.all([putting, proxy.dropReplyTo('</CompleteMultipartUpload>')])
    expect((await bytesOf(store.get(hash, 0, size))).equals(large)).toBe(true)
  })

  test('a copy that was aborted fails, although an older object has its name', async () => {
    const proxy = await stoppedAtEnd(startProxy(s3.port))
    const store = await open(proxy.via(s3.newUrl('aborted')), { copyBytes: 9 * MiB })
    const { hash } = await store.put([large])
    const { storedAt } = await store.stat(hash)
    await until('the object to age', () => Date.now() > storedAt + 3000)
    const failure = failureOf(store.put([large]))
    const releaseCopy = await proxy.hold('x-amz-copy-source-range')
    const held = proxy.hold('</CompleteMultipartUpload>')
    releaseCopy()
    const release = await held
    await s3.call(`/aborted/${hash}?uploadId=${(await openUploads())[0]}`, { method: 'DELETE' })
    release()
    expect((await failure).message).toContain('NoSuchUpload')
  })

  test('a refusal names its cause and no secret', async () => {
    for (const [url, cause] of [
      [s3.newUrl().replace('hunter2@', 'hunter3@'), /refused the secret key/],
      [s3.newUrl().replace('tester:', 'hunter:'), /does not know the access key/],
      [s3.newUrl().replace('boards', 'missing'), /no such bucket/],
    ]) {
      const error = await failureOf(open(url))
      expect(error.message).toMatch(cause)
      expect(inspect(error)).not.toContain('hunter')
    }
  })
})
