// The answering half of a request: what each plain group that takes a post has made of it.

import { splitFullName } from '../../../proto/group-names.ts'
import { checkLimit, limits } from '../../../proto/limits.ts'
import type { Answer, Answers, JobState } from '../../../proto/work.ts'
import { failureCodes } from '../../../proto/work-events.ts'
import type { Entry } from '../../log/entry.ts'
import type { WorkContext } from './context.ts'
import { skippedError } from './endings.ts'
import { errorAt } from './list-jobs.ts'
import type { WaitOptions } from './progress.ts'
import { wakeKey } from './wake-keys.ts'

export interface AnswersQuery extends WaitOptions {
  /** The groups whose answers the caller has already. */
  except?: string[]
}

/** Waits until one more group has finished, or none is left. */
export async function answers(context: WorkContext, index: number, query: AnswersQuery = {}): Promise<Answers<Entry>> {
  const { log, committer, queries } = context
  const { except = [], waitMs = 0, signal } = query
  checkLimit(waitMs, limits.waitMs, 'ms of waitMs')
  const giveUpAt = performance.now() + waitMs
  if (waitMs === 0 || index < 0 || index >= log.len) await committer.refresh()
  const job = queries.resolve(index)
  for (;;) {
    log.checkOpen()
    const seen = log.last
    const takers = (await takersOf(context, job)).filter(({ name }) => !except.includes(name))
    // The jobs of a trimmed post are forgotten, which must not read as no group having answered.
    queries.resolve(job)
    const finished = takers.filter(({ state }) => state === 'done' || state === 'failed' || state === 'expired')
    const leftMs = giveUpAt - performance.now()
    if (finished.length > 0 || takers.length === 0 || leftMs <= 0 || signal?.aborted) {
      const given = await answersOf(context, job, finished)
      return {
        answers: given,
        pending: takers.map(({ name }) => name).filter((name) => !given.some(({ group }) => group === name)),
      }
    }
    // A group that is catching up may yet leave the post out.
    const behind = takers.filter(({ state }) => !state).map(({ name }) => wakeKey.group(name))
    if (log.last === seen) await log.waiters.sleep(leftMs, signal, [wakeKey.job(job), wakeKey.deletion, ...behind])
  }
}

/** A group that takes the post, as it was at one moment. It has no state for the job while it is catching up. */
interface Taker {
  name: string
  declaredAt: number
  state: JobState | undefined
  failure: number | undefined
  isSkipped: boolean
}

async function takersOf({ log, groups, matchers }: WorkContext, job: number): Promise<Taker[]> {
  const candidates = groups.reaching(job).flatMap((group) => {
    const { name, declaredAt, definition, catchUpAt = Number.POSITIVE_INFINITY } = group
    const state = definition.filters && group.stateOf(job)
    if (!definition.filters || (!state && catchUpAt > job)) return []
    const [failure, isSkipped] = [group.details.get(job)?.failure, group.jobs.skipped.has(job)]
    return { name, declaredAt, state, failure, isSkipped, matcher: state ? undefined : matchers.of(group) }
  })
  const takers: Taker[] = []
  for (const { matcher, ...taker } of candidates) {
    if (matcher) {
      const [entry] = await Promise.all([log.entry(job), matcher.prepare()])
      if (!matcher.concerns.matches(entry) || matcher.passesOver(entry.message)) continue
    }
    takers.push(taker)
  }
  return takers
}

/** Those that fit on a page, and at least one. */
async function answersOf({ log, queries }: WorkContext, job: number, finished: Taker[]): Promise<Answer<Entry>[]> {
  const given: Answer<Entry>[] = []
  let room = queries.maxPageBytes
  for (const group of finished) {
    if (room <= 0) break
    const answer: Answer<Entry> = { group: group.name, replies: [] }
    if (group.isSkipped) answer.error = skippedError
    else if (group.state === 'expired') {
      answer.error = { code: failureCodes.expired, message: 'The ttlMs of the post passed before the job started.' }
    } else if (group.state === 'done') {
      const span = { start: Math.max(job + 1, group.declaredAt), end: log.len }
      for await (const entries of queries.select([{ replyingTo: job }]).matchesIn(span, 16))
        for (const entry of entries) if (isReplyFor(entry, group, job)) answer.replies.push(entry)
    } else if (group.failure !== undefined) {
      answer.error = await errorAt(log, group.failure)
    }
    for (const { bytes } of answer.replies) room -= bytes.length
    given.push(answer)
  }
  return given
}

function isReplyFor({ message }: Entry, { name }: Taker, job: number): boolean {
  return message.job?.group === splitFullName(name).group && message.job.id === job
}
