// The parts of a write that concern jobs. A job's replies and its end go into one draft, so they land together.

import type { Outcome } from '../../../proto/bodies.ts'
import type { Message } from '../../../proto/message.ts'
import type { Completion } from '../../../proto/work.ts'
import type { Draft } from '../../log/draft.ts'
import type { Groups } from './groups.ts'
import { endingOf, holderOf, loggedReplies, whyNotHeld } from './not-held.ts'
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

/** The job is held under the claim, and its replies are in the draft. */
export function markDone(groups: Groups, draft: Draft, completion: Completion, replies: number[]): void {
  const holder = holderOf(groups, draft, completion)!
  const { steps, done } = planFor(draft, completion.group)
  steps.set(completion.job, { event: 'done', claim: holder.index, replies })
  const jobs = done.get(holder)
  if (jobs) jobs.push(completion.job)
  else done.set(holder, [completion.job])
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
