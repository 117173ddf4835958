// A board with a little of everything on it, and what must hold of its log after any input.
import { hash } from 'node:crypto'
import { expect, onTestFinished } from 'vitest'
import { createBoard, openStorage, withOffload } from '../../server/index.ts'
import { spawnServer } from '../support/process.ts'
import { clientOf, expectRefusal, hangMs } from './client.ts'
import { definitions } from './samples.ts'

/** A line of the server's log that tells of a failure, in a request or in the background. */
export const complaint = /"level":[56]0|Could not/

/** A server process on disk, so that a crash or an endless loop is not the test's own. */
export async function startTarget() {
  const server = await spawnServer(['--backend', 'disk:board'])
  onTestFinished(({ task }) => void (task.result?.state === 'fail' && console.error(server.stderr)))
  const target = await targetAt(server.url)
  /** Whatever was accepted, old clients can read it, an import takes it, and the server stops cleanly. */
  async function finish() {
    await target.must('GET', '/blackboard')
    const file = await target.must('GET', '/v1/export')
    const { backend, objects } = await openStorage('memory')
    const copy = withOffload(await createBoard(backend), objects)
    await copy.import(() => [file]).finally(() => copy.close())
    expect(await server.kill()).toMatchObject({ code: 0 })
    expect(server.stderr).not.toMatch(complaint)
  }
  return { ...target, server, finish }
}

/** The events that time alone can bring. */
const timedEvents = ['expired', 'postponed', 'failed']
const leaseEvents = ['ended', 'cancelled', 'closed']

/** What the board adds by itself to a request that it takes: events, and the copies that a claim finds in the cache. */
const isBoardsOwn = ({ work, job }) => work !== undefined || job?.cachedFrom !== undefined

export async function targetAt(url) {
  const client = clientOf(url)
  const { must } = client
  await furnish(client)
  let { len } = await must('GET', '/v1/len')
  let held = { claim: 7, job: 4 }
  let preparedAt = 0
  /** An earlier case may have begun a run or a batch with a short lease, which ends whenever that does. */
  const isTimed = ({ work, run }) =>
    timedEvents.includes(work?.event) || (leaseEvents.includes(work?.event) && run < preparedAt)

  /**
   * Since the last call, the log has gained what these outcomes acknowledge and nothing else, and all of it can be read.
   * `sizes` has the number of messages in each write, where that is known.
   */
  async function expectLanded(outcomes, { sizes = [], isRefused = false } = {}) {
    for (const [i, { problem, indexes, duplicate }] of outcomes.entries()) {
      if (problem) expectRefusal(problem)
      else if (!duplicate && i in sizes) expect(indexes, 'A write must land whole').toHaveLength(sizes[i])
    }
    const { messages, next, more } = await must('GET', `/v1/messages?start=${len}`)
    const added = messages.filter((message) => (isRefused ? !isTimed(message) : !isBoardsOwn(message)))
    const acknowledged = new Set(outcomes.flatMap(({ indexes = [] }) => indexes).filter((index) => index >= len))
    const rule = `The log must gain what was acknowledged. It gained ${JSON.stringify(added).slice(0, 1000)}`
    expect([new Set(added.map(({ index }) => index)), more], rule).toEqual([acknowledged, false])
    len = next
    if (messages.some(({ work }) => work && work.claim === held?.claim)) held = undefined
  }

  /** A job of the group "plain" that is held now. Without a new one, only the first case could end a job. */
  async function heldJob() {
    if (held) return held
    await must('POST', '/v1/posts?tag=a', 'job')
    const { claim, jobs } = await must('POST', '/v1/groups/plain/claim', { member: 'm', key: `k${len}` })
    len = (await must('GET', '/v1/len')).len
    held = { claim, job: jobs[0].id }
    return held
  }

  /** What `setUp` writes is not held against the next input. */
  async function prepare(setUp) {
    preparedAt = len
    const made = await setUp(client)
    len = (await must('GET', '/v1/len')).len
    return made
  }
  return { ...client, url, hangMs, expectLanded, heldJob, prepare }
}

const largeBytes = Buffer.alloc(66_000, 1)
export const objectId = hash('sha256', largeBytes)

/** Leaves job 4 held under claim 7, a full set, a set that is not full, a variable and an object. */
export async function furnish({ must }) {
  await must('POST', '/v1/posts?tag=root&tag=total:3', 'root')
  for (const [name, definition] of Object.entries(definitions)) await must('PUT', `/v1/groups/${name}`, definition)
  await must('POST', '/v1/posts?tag=a&replyingTo=0', largeBytes)
  await must('POST', '/v1/posts?tag=b&replyingTo=0&ttlMs=600000', 'b')
  await must('PUT', '/v1/variables/count?type=integer', 1)
  expect(await must('POST', '/v1/groups/plain/claim', { member: 'm', waitMs: hangMs })).toMatchObject({ claim: 7 })
}
