// What a group makes of some posts: which are its jobs, or inputs of its sets.

import { quote } from '../../../proto/errors.ts'
import { limits, MiB } from '../../../proto/limits.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import type { Draft } from '../../log/draft.ts'
import type { Arrival } from '../../log/stored-work.ts'
import type { Selection } from '../../query/selection.ts'
import { type JobOrigin, type Matcher, originOf } from './matcher.ts'
import { findNearestPer, type Placed, type View } from './nearest-per.ts'

export interface Received extends Placed {
  receivedAt: number
}

interface SetArrival {
  arrival: Arrival
  per: JobOrigin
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

async function arrivalsOf(view: View, matcher: Matcher, posts: Placed[]): Promise<SetArrival[] | undefined> {
  const { gather } = matcher
  const inputTests = matcher.inputs.map((input) => testOf(view, input))
  const slotsOf = posts.map((post) => inputTests.flatMap((isInput, slot) => (isInput(post) ? [slot] : [])))
  const inputs = posts.filter((_, i) => slotsOf[i]!.length > 0)
  const found = await findNearestPer(view, matcher, inputs, testOf(view, matcher.per!))
  if (!found) return undefined

  return posts.flatMap((post, i): SetArrival | [] => {
    const { index, message } = post
    const { tags } = message.post!
    const slots = slotsOf[i]!
    if (slots.length === 0) {
      const need = gather && needOf(gather.count, tags)
      return need ? { arrival: { job: index, slots, ...need }, per: originOf(post) } : []
    }
    const per = found.get(index)!
    if (per === 'none') return []
    if (!gather) return { arrival: { job: per.index, input: index, slots }, per }
    const need = needOf(gather.count, per.tags) ?? needOf(gather.count, tags) ?? noCount
    return { arrival: { job: per.index, input: index, slots: [], ...need }, per }
  })
}

function testOf({ draft }: View, selection: Selection): (placed: Placed) => boolean {
  const drafted = new Set(draft && selection.matchesInDraft(draft))
  return (placed) => (draft && placed.index >= draft.first ? drafted.has(placed.index) : selection.matches(placed))
}

const noCount = { flaw: "Neither the set's own message nor its first input has the tag that gives the count." }

/** How many inputs a gather needs, if these tags say. */
function needOf(count: number | { tag: string }, tags: string[]): Pick<Arrival, 'count' | 'flaw'> | undefined {
  if (typeof count === 'number') return { count }
  const tag = tags.find((candidate) => candidate.startsWith(`${count.tag}:`))
  if (tag === undefined) return undefined
  const text = tag.slice(count.tag.length + 1).trim()
  if (!/^\d+$/.test(text)) return { flaw: `The tag ${quote(tag)} does not end in a whole number.` }
  if (Number(text) > limits.parents) {
    return { flaw: `The tag ${quote(tag)} asks for more than the limit of ${limits.parents} parents of a reply.` }
  }
  return { count: Number(text) }
}
