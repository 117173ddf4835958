import { checkLimit } from '../../proto/limits.ts'
import { type S3Client, type S3Request, textsOf } from './s3-client.ts'

/** A part is bytes of its own, or a range of another object. */
export type Part = Pick<S3Request, 'body' | 'headers' | 'hasResult'>

const maxParts = 10_000

/** Makes an object from parts. One is sent while the next is read. After a failure, S3 is told to drop them. */
export async function putParts(s3: S3Client, key: string, parts: AsyncIterable<Part> | Iterable<Part>): Promise<void> {
  const started = await s3.call({ method: 'POST', key, query: { uploads: '' } })
  const uploadId = textsOf(started.xml, 'UploadId')[0] ?? ''
  const sent: string[] = []
  const abort = (): Promise<unknown> => s3.call({ method: 'DELETE', key, query: { uploadId } }).catch(() => {})

  async function send(part: Part): Promise<void> {
    const partNumber = String(sent.length + 1)
    const { headers, xml } = await s3.call({ method: 'PUT', key, query: { partNumber, uploadId }, ...part })
    sent.push(
      `<Part><PartNumber>${partNumber}</PartNumber><ETag>${textsOf(xml, 'ETag')[0] ?? headers.etag}</ETag></Part>`,
    )
  }

  let sending = Promise.resolve()
  try {
    for await (const part of parts) {
      await sending
      checkLimit(sent.length + 1, maxParts, 'parts in an S3 object')
      sending = send(part)
      // It is awaited only after the next part has been read, and must not count as unhandled until then.
      sending.catch(() => {})
    }
    await sending
    const body = `<CompleteMultipartUpload>${sent.join('')}</CompleteMultipartUpload>`
    const headers = { 'content-type': 'application/xml' }
    await s3
      .call({ method: 'POST', key, query: { uploadId }, headers, body, hasResult: true })
      .catch(async (error: unknown) => {
        // After a lost reply, the next try is told that there is no such upload.
        if (!(await isWrittenSince(s3, key, String(started.headers.date)))) throw error
        // The object may be another server's, and this upload still open.
        await abort()
      })
  } catch (error) {
    // A part that is still on its way would outlive the abort.
    await sending.catch(() => {})
    await abort()
    throw error
  }
}

/** An older object of that name does not count, since retention may be about to remove it. Dates are in whole seconds. */
async function isWrittenSince(s3: S3Client, key: string, date: string): Promise<boolean> {
  const found = await s3.call({ method: 'HEAD', key }, { tries: 1 }).catch(() => undefined)
  return Date.parse(String(found?.headers['last-modified'])) >= Date.parse(date) - 1000
}

/** Copies within the bucket. S3 copies at most 5 GB in one call, so a larger object goes in ranges. */
export async function copy(s3: S3Client, from: string, to: string, size: number, rangeBytes: number): Promise<void> {
  const source = { 'x-amz-copy-source': s3.sourceOf(from) }
  if (size <= rangeBytes) {
    await s3.call({ method: 'PUT', key: to, headers: source, hasResult: true })
    return
  }
  const parts: Part[] = []
  for (let at = 0; at < size; at += rangeBytes) {
    parts.push({
      hasResult: true,
      headers: { ...source, 'x-amz-copy-source-range': `bytes=${at}-${Math.min(at + rangeBytes, size) - 1}` },
    })
  }
  await putParts(s3, to, parts)
}
