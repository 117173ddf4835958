// What a group makes of some posts: which are its jobs, or inputs of its sets.

import { MiB } from '../../../proto/limits.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import type { Draft } from '../../log/draft.ts'
import { arrivalsOf, type SetArrival } from './arrivals.ts'
import type { Matcher } from './matcher.ts'
import type { Placed, View } from './nearest-per.ts'

export interface Received extends Placed {
  receivedAt: number
}

/** The posts that a group takes from one stretch of the log. */
export interface Intake {
  posts: Received[]
  /** For a join or a gather. */
  arrivals: SetArrival[]
  /** The index after the stretch. */
  end: number
}

/** How many posts one page of history has at most. */
export const historyPage = 512

// Both of these give nothing if they would take too long for the commit loop.

export async function readHistory(
  view: View,
  matcher: Matcher,
  start: number,
  limit: number,
): Promise<Intake | undefined> {
  const { log } = view
  const span = { start: Math.max(start, log.first), end: log.len }
  if (span.start >= span.end) return { posts: [], arrivals: [], end: span.end }
  if (!view.draft) await matcher.prepare()
  const { entries, rest } = await matcher.concerns.step(span, limit, 4 * MiB)
  const posts = entries.map(({ index, message }) => ({ index, message, receivedAt: message.timeRecv }))
  if (!view.draft) await yieldToEventLoop()
  return intakeOf(view, matcher, posts, rest.start)
}

export function readDraft(draft: Draft, matcher: Matcher): Promise<Intake | undefined> {
  const posts = matcher.concerns
    .matchesInDraft(draft)
    .map((index) => ({ index, message: draft.messages[index - draft.first]!, receivedAt: draft.time }))
  return intakeOf({ log: draft.log, draft }, matcher, posts, draft.len)
}

async function intakeOf(view: View, matcher: Matcher, matches: Received[], end: number): Promise<Intake | undefined> {
  const posts = matches.filter(({ message }) => !matcher.passesOver(message))
  const arrivals = matcher.per ? await arrivalsOf(view, matcher, posts) : []
  return arrivals && { posts, arrivals, end }
}
