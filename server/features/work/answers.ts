// The answering half of a request: what each plain group that takes a post has made of it.
import { checkLimit, limits } from '../../../proto/limits.ts'
import type { Answer, Answers } from '../../../proto/work.ts'
import { failureCodes } from '../../../proto/work-events.ts'
import type { Entry } from '../../log/entry.ts'
import type { WorkContext } from './context.ts'
import type { Group } from './group.ts'
import { wakeKey } from './groups.ts'
import { failureOf } from './inspect.ts'
import { isOwnReply } from './matcher.ts'
import type { WaitOptions } from './progress.ts'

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
    const finished = takers.filter(({ jobs }) => jobs.done.has(job) || jobs.failed.has(job) || jobs.expired.has(job))
    const leftMs = giveUpAt - performance.now()
    if (finished.length > 0 || takers.length === 0 || leftMs <= 0 || signal?.aborted) {
      const given = await answersOf(context, job, finished)
      return {
        answers: given,
        pending: takers.map(({ name }) => name).filter((name) => !given.some(({ group }) => group === name)),
      }
    }
    if (log.last === seen) await log.waiters.sleep(leftMs, signal, [wakeKey.job(job), wakeKey.deletion])
  }
}

async function takersOf({ log, groups, matchers }: WorkContext, job: number): Promise<Group[]> {
  const takers: Group[] = []
  for (const group of groups.all()) {
    if (!group.definition.filters) continue
    if (group.phaseOf(job)) takers.push(group)
    else if (group.cursor !== undefined && group.cursor <= job) {
      const [entry, matcher] = [await log.entry(job), matchers.of(group)]
      await matcher.prepare(job + 1)
      if (matcher.concerns.matches(entry) && !isOwnReply(group, entry.message)) takers.push(group)
    }
  }
  return takers
}

/** Those that fit on a page, and at least one. */
async function answersOf({ log, queries }: WorkContext, job: number, finished: Group[]): Promise<Answer<Entry>[]> {
  const given: Answer<Entry>[] = []
  let room = queries.maxPageBytes
  for (const group of finished) {
    if (room <= 0) break
    const answer: Answer<Entry> = { group: group.name, replies: [] }
    if (group.jobs.expired.has(job)) {
      answer.error = { code: failureCodes.expired, message: 'The ttlMs of the post passed before the job started.' }
    } else if (group.jobs.done.has(job)) {
      const span = { start: Math.max(job + 1, group.declaredAt), end: log.len }
      for await (const entries of queries.select([{ replyingTo: job }]).matchesIn(span, 16))
        for (const entry of entries) if (isReplyFor(entry, group, job)) answer.replies.push(entry)
    } else {
      answer.error = await failureOf(log, group, job)
    }
    for (const { bytes } of answer.replies) room -= bytes.length
    given.push(answer)
  }
  return given
}

function isReplyFor({ message }: Entry, { name }: Group, job: number): boolean {
  return message.job?.group === name && message.job.id === job
}
