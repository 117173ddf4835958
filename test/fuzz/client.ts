// Requests, and what must hold of the answer to any of them.
import { Pool } from 'undici'
import { expect, onTestFinished } from 'vitest'
import { errorTable } from '../../proto/errors.ts'

/** A server that has not answered by then hangs. */
export const hangMs = 30_000

export function clientOf(url) {
  const pool = new Pool(url, { headersTimeout: hangMs, bodyTimeout: hangMs })
  onTestFinished(() => pool.destroy())
  /** Whatever is sent, the answer is a success or a problem document that blames the request. */
  async function send(method, path, body = undefined, headers = {}) {
    const answer = await pool.request({ method, path, body, headers })
    const [status, type] = [answer.statusCode, String(answer.headers['content-type'])]
    if (type.startsWith('text/event-stream')) {
      answer.body.on('error', () => {}).destroy()
      return { status }
    }
    const bytes = Buffer.from(await answer.body.bytes())
    // Only a payload has an ETag of its hash, and its bytes need not be what its type says.
    const isOurJson = status >= 400 || (/json/.test(type) && !/\w{64}/.test(answer.headers.etag))
    const json = isOurJson ? JSON.parse(bytes.toString()) : undefined
    if (status >= 400) expectRefusal(json)
    return { status, json, bytes }
  }
  async function must(method, path, body = undefined) {
    const answer = await send(method, path, body === undefined || Buffer.isBuffer(body) ? body : JSON.stringify(body))
    expect(answer.status, `${method} ${path}: ${answer.json?.detail}`).toBeLessThan(300)
    return answer.json ?? answer.bytes
  }
  return { send, must }
}

export function expectRefusal(problem) {
  expect(errorTable[problem.code]?.[0], `The server blames itself: ${JSON.stringify(problem)}`).toBeLessThan(500)
}

/** The outcome of each write in an answer of any route. */
export function outcomesIn({ outcomes, indexes, duplicate, index, version, id }) {
  const one = index ?? version ?? id
  if (outcomes) return outcomes
  if (indexes) return [{ indexes, duplicate }]
  return one === undefined ? [] : [{ indexes: [one], duplicate }]
}
