// The parts of a write that concern jobs. A job's replies and its end go into one draft, so they land together.

import type { Outcome } from '../../../proto/bodies.ts'
import type { Message } from '../../../proto/message.ts'
import type { Completion } from '../../../proto/work.ts'
import type { Draft } from '../../log/draft.ts'
import type { Groups } from './groups.ts'
import { endingOf, holderOf, loggedReplies, whyNotHeld } from './not-held.ts'
import { addWork, planFor } from './plan.ts'

/** The replies with the job's inputs among their parents, a source and a version. One that lacks nothing is returned as it is. */
export function asReplies(groups: Groups, draft: Draft, completion: Completion, replies: Message[]): Message[] {
  const holder = holderOf(groups, draft, completion)
  if (!holder) return replies
  const parents = groups.named(completion.group).parentsOf(completion.job)
  const { version } = holder
  return replies.map((reply) => {
    const { source, replyingTo } = reply
    const job = reply.job && version !== undefined ? { ...reply.job, version } : reply.job
    if (job === reply.job && (source || !holder.source) && parents.every((parent, i) => parent === replyingTo[i]))
      return reply
    return { ...reply, job, source: source || holder.source, replyingTo: [...new Set([...parents, ...replyingTo])] }
  })
}

/** The posts as reports on the job. If it is not held under the claim, they are returned as they are. */
export function asReports(groups: Groups, draft: Draft, held: Completion, posts: Message[]): Message[] {
  const holder = holderOf(groups, draft, held)
  if (!holder) return posts
  const group = groups.named(held.group)
  const report = { group: group.ownName, id: held.job, attempt: group.attemptOf(held.job) }
  return posts.map((post) => ({
    ...post,
    report,
    source: post.source || holder.source,
    replyingTo: [...new Set([held.job, ...post.replyingTo])],
  }))
}

export async function refuseNotHeld(groups: Groups, draft: Draft, held: Completion): Promise<never> {
  throw await whyNotHeld(draft.log, held.group, held.claim, held.job, await endingOf(groups, draft, held))
}

/** The job is held under the claim, and its replies are in the draft, at these indexes. */
export function markDone(
  groups: Groups,
  draft: Draft,
  completion: Completion,
  replies: number[],
  written: Message[],
): void {
  const holder = holderOf(groups, draft, completion)!
  const { steps, done } = planFor(draft, completion.group)
  steps.set(completion.job, { event: 'done', claim: holder.index, replies })
  const key = groups.named(completion.group).details.get(completion.job)?.cacheKey
  if (key && isCopyable(groups, draft, completion, written)) {
    const { group, job, claim } = completion
    addWork(
      draft,
      { group, event: 'done', jobs: [job], claim, cache: { keys: [key], replies } },
      { source: holder.source },
    )
    return
  }
  const jobs = done.get(holder)
  if (jobs) jobs.push(completion.job)
  else done.set(holder, [completion.job])
}

/** Whether copies of the replies could stand for all that the job did. */
function isCopyable(groups: Groups, draft: Draft, { group, job, claim }: Completion, replies: Message[]): boolean {
  const opensBatch =
    groups.batches.hasAnyOf(claim, job) ||
    draft.noted?.openings.some((batch) => batch.claim === claim && batch.job === job)
  const parents = new Set(groups.named(group).parentsOf(job)).size
  return !opensBatch && replies.every(({ post, replyingTo }) => post && replyingTo.length === parents)
}

/** For a job that is not held under the claim: the first answer if this is a retry, and otherwise the refusal. */
export async function repeatCompletion(groups: Groups, draft: Draft, completion: Completion): Promise<Outcome> {
  const { group, job, claim } = completion
  const ending = await endingOf(groups, draft, completion)
  if (ending?.event !== 'done') throw await whyNotHeld(draft.log, group, claim, job, ending)
  const indexes =
    ending.index === undefined ? [...ending.replies!] : await loggedReplies(draft, completion, ending.index)
  return { indexes, duplicate: true }
}
