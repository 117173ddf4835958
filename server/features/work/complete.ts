// The parts of a write that concern jobs. A job's replies and its end go into one draft, so they land together.

import type { Outcome } from '../../../proto/bodies.ts'
import { SlateboardError } from '../../../proto/errors.ts'
import type { Message } from '../../../proto/message.ts'
import type { Completion } from '../../../proto/work.ts'
import type { Draft } from '../../log/draft.ts'
import type { WorkReader } from './context.ts'
import type { Groups } from './groups.ts'
import { endingOf, holderOf, whyNotHeld } from './not-held.ts'
import { planFor } from './plan.ts'

/** The replies with the job's inputs among their parents, and a source. One that lacks nothing is returned as it is. */
export function asReplies(groups: Groups, draft: Draft, completion: Completion, replies: Message[]): Message[] {
  const holder = holderOf(groups, draft, completion)
  if (!holder) return replies
  const parents = groups.named(completion.group).parentsOf(completion.job)
  return replies.map((reply) => {
    const { source, replyingTo } = reply
    if ((source || !holder.source) && parents.every((parent, i) => parent === replyingTo[i])) return reply
    return { ...reply, source: source || holder.source, replyingTo: [...new Set([...parents, ...replyingTo])] }
  })
}

/** The job is held under the claim, and its replies are in the draft. */
export function markDone(groups: Groups, draft: Draft, completion: Completion, replies: number[]): void {
  const holder = holderOf(groups, draft, completion)!
  const { steps, done } = planFor(draft, groups.named(completion.group))
  steps.set(completion.job, { event: 'done', claim: holder.index, replies })
  const jobs = done.get(holder)
  if (jobs) jobs.push(completion.job)
  else done.set(holder, [completion.job])
}

/** For a job that is not held under the claim: the first answer if this is a retry, and otherwise the refusal. */
export async function repeatCompletion(
  { log, queries, groups }: WorkReader,
  draft: Draft,
  completion: Completion,
): Promise<Outcome> {
  const { group, job, claim } = completion
  const ending = await endingOf(groups, draft, completion)
  if (ending?.event !== 'done') throw await whyNotHeld(log, group, claim, job)
  const indexes = [...(ending.replies ?? [])]
  if (ending.index !== undefined) {
    for await (const entries of queries.select([{ under: job }]).matchesIn({ start: claim, end: ending.index }, 16)) {
      for (const { index, message } of entries)
        if (message.job?.group === group && message.job.id === job) indexes.push(index)
    }
  }
  return { indexes, duplicate: true }
}

/** A request that nobody would answer is refused, so that a group which comes later does not act on it. */
export async function checkTaken({ log, groups, matchers: all }: WorkReader, messages: Message[]): Promise<void> {
  const matchers = [...groups.all()].filter(({ definition }) => definition.filters).map((group) => all.of(group))
  for (const matcher of matchers) if (matcher.roots.length > 0) await matcher.prepare(log.len)
  const untaken = messages.find((message) => !matchers.some(({ concerns }) => concerns.wouldMatch(message)))
  if (!untaken) return
  const tags = JSON.stringify(untaken.post?.tags ?? [])
  throw new SlateboardError('no_group', `No group takes these tags: ${tags}. Start a worker for them first.`)
}
