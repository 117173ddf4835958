import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer, request } from 'node:http'
import { join } from 'node:path'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { openS3 } from '../../../server/objects/s3.ts'
import { closedAtEnd } from '../../contract/subject.ts'
import { startHttpBoard } from '../../support/http.ts'
import { temporaryFolder } from '../../support/process.ts'
import { startS3 } from '../../support/s3.ts'

const s3 = await startS3()
afterAll(() => s3.stop())

const refusal = (code) => [400, `<Error><Code>${code}</Code></Error>`]

/** An endpoint before the stand-in. `answerOf` gives a status and a body, or nothing to pass the request on. */
async function intercept(answerOf) {
  const server = createServer((incoming, response) => {
    const { method, url, headers } = incoming
    const [status, body] = answerOf(incoming) ?? []
    if (status) return incoming.resume().on('end', () => response.writeHead(status).end(body))
    const onward = request(s3.endpoint + url, { method, headers })
    incoming.pipe(onward).on('response', (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

test('an empty answer to a copy, and a part that timed out, are tried again', async () => {
  const faults = new Map([
    ['copy', [200, ' ']],
    ['part', refusal('RequestTimeout')],
  ])
  const endpoint = await intercept(({ url, headers }) => {
    const kind = headers['x-amz-copy-source'] ? 'copy' : url.includes('partNumber') && 'part'
    const answer = faults.get(kind)
    faults.delete(kind)
    return answer
  })
  const store = closedAtEnd(await openS3(s3.newUrl().replace(s3.endpoint, endpoint)))
  const { hash, size } = await store.put([randomBytes(9 << 20)])
  expect([faults.size, (await store.stat(hash)).size]).toEqual([0, size])
})

test("a profile's credentials are read again when they expire, and meanwhile the server is not ready", async () => {
  const file = join(temporaryFolder(), 'credentials')
  const save = (token) =>
    writeFileSync(file, `[lab]\naws_access_key_id=S3RVER\naws_secret_access_key=S3RVER\naws_session_token=${token}\n`)
  for (const name of ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY']) vi.stubEnv(name, undefined)
  vi.stubEnv('AWS_SHARED_CREDENTIALS_FILE', file)
  vi.stubEnv('AWS_PROFILE', 'lab')
  let valid = 'first'
  save(valid)
  const endpoint = await intercept(({ headers }) =>
    headers['x-amz-security-token'] === valid ? undefined : refusal('ExpiredToken'),
  )
  const http = await startHttpBoard({ objects: `s3://boards/profile?endpoint=${endpoint}` })
  const upload = () => http.post('/v1/objects', randomBytes(100))
  expect((await upload()).status).toBe(201)

  valid = 'second'
  expect([(await upload()).json.detail, (await http.get('/readyz')).status]).toEqual([
    expect.stringContaining('expired'),
    503,
  ])
  expect((await http.get('/metrics')).text).toContain('storage_failures_total{part="objects"} 2')
  save(valid)
  expect([(await http.get('/readyz')).status, (await upload()).status]).toEqual([200, 201])
})

test('with no credentials anywhere, the start says where they can come from', async () => {
  for (const name of Object.keys(process.env).filter((one) =>
    /^AWS_(?!EC2_METADATA_DISABLED|.*(CONFIG|CREDENTIALS)_FILE)/.test(one),
  ))
    vi.stubEnv(name, undefined)
  await expect(openS3(`s3://boards?endpoint=${s3.endpoint}`)).rejects.toThrow(/needs credentials.*profile or a role/)
})
