import { expect, test } from 'vitest'
import { SlateboardError } from '../../proto/errors.ts'
import { openSocket, startHttpBoard } from '../support/http.ts'
import { eventually } from '../support/watch.ts'

async function scrape(get) {
  const { status, headers, text } = await get('/metrics')
  expect([status, headers['content-type']]).toEqual([200, 'text/plain; version=0.0.4; charset=utf-8'])
  return Object.fromEntries(
    [...text.matchAll(/^slateboard_(.+) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]),
  )
}

test('metrics tell of writes, jobs, objects and refusals, from before the first scrape', async () => {
  const { board, get, post, write, fill, len } = await startHttpBoard()
  await fill(3, { tags: ['job'] })
  await post('/v1/objects', Buffer.alloc(1234))
  await write({ post: {}, replyingTo: [99] })
  await get('/nowhere')
  expect(await scrape(get)).toMatchObject({
    backend_up: 1,
    log_length: 3,
    written_messages_total: 3,
    commit_seconds_count: 1,
    objects: 1,
    object_bytes: 1234,
    'refusals_total{code="not_found"}': 1,
    'refused_writes_total{code="unknown_parent"}': 1,
  })

  await board.groups.declare('a "b"', { filters: [['job']] })
  await board.groups.claim('a "b"', { max: 1, waitMs: 30_000 })
  const later = await scrape(get)
  expect(later).toMatchObject({
    written_messages_total: await len(),
    'jobs{group="a \\"b\\"",state="waiting"}': 2,
    'jobs{group="a \\"b\\"",state="held"}': 1,
    'refusals_total{code="not_found"}': 1,
  })
  expect(later.commit_seconds_count).toBeGreaterThan(2)
  await board.groups.delete('a "b"')
  expect(Object.keys(await scrape(get)).join()).not.toMatch(/jobs\{|jobs_unfinished/)
})

test('a stalled subscriber lags, and one that waits for a rare tag does not', async () => {
  const { url, get, fill, follow } = await startHttpBoard()
  await follow('tag=rare')
  ;(await openSocket(url)).write('GET /v1/stream?from=0 HTTP/1.1\r\nhost: localhost\r\n\r\n')
  await fill(400, { data: { text: 'x'.repeat(60_000) } })
  await eventually(async () => expect(await scrape(get)).toMatchObject({ subscribers: 2, subscribers_behind: 1 }))
  expect((await scrape(get)).subscriber_lag_max).toBeGreaterThan(100)
})

test('without its backend a server still has metrics, and tells a stranger no more than that it is not ready', async () => {
  const len = () => Promise.reject(new SlateboardError('unavailable', 'Cannot reach db.internal.'))
  const { get } = await startHttpBoard({ token: 't', wrap: (board) => ({ ...board, len }) })
  const headers = { authorization: 'Bearer t' }
  const metrics = await scrape((path) => get(path, headers))
  expect([metrics.backend_up, metrics.log_length]).toEqual([0, undefined])
  expect((await get('/readyz')).json).toMatchObject({ status: 503, detail: 'The backend does not answer.' })
  expect((await get('/readyz', headers)).json.detail).toContain('db.internal')
})

test('a reflection board, which has no groups, has metrics', async () => {
  const { get } = await startHttpBoard({ backend: 'reflection' })
  expect(await scrape(get)).toMatchObject({ backend_up: 1, subscribers: 0 })
})
