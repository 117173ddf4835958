// Decides which posts are jobs. The decision lands in the same commit as the post, so no state of the log has a post
// whose job is yet to appear, and `settled` is exact.
import { quote } from '../../../proto/errors.ts'
import { limits, MiB } from '../../../proto/limits.ts'
import type { GroupDefinition } from '../../../proto/work.ts'
import type { Draft } from '../../log/draft.ts'
import type { Admission, Arrival } from '../../log/stored-work.ts'
import type { Selection } from '../../query/selection.ts'
import type { WorkReader } from './context.ts'
import type { Group } from './group.ts'
import { isOwnReply, type Matcher } from './matcher.ts'
import { findAnchor, type Placed } from './nearest-per.ts'

interface Candidate extends Placed {
  receivedAt: number
}

/** More than a draft can hold, so that a group catches up however busy the board is. */
const historyPerCommit = 8192

export async function admitPosts({ log, groups, matchers }: WorkReader, draft: Draft): Promise<void> {
  // Only one group reads history in a commit: the one with the least left.
  let reader: Group | undefined
  for (const group of groups.all()) if ((group.cursor ?? -1) > (reader?.cursor ?? -1)) reader = group

  for (const group of groups.all()) {
    const matcher = matchers.of(group)
    const isConcerned = group.cursor === undefined && matcher.concerns.wakeKeys!.some((key) => draft.keys.has(key))
    if (!isConcerned && group !== reader) continue
    if (matcher.roots.length > 0) await matcher.prepare(log.len)

    const { candidates, cursor } =
      group === reader ? await readHistory(draft, matcher, group.cursor!) : { candidates: [] }
    // A set takes the earliest inputs, so new posts wait until history is done.
    for (const index of cursor === undefined ? matcher.concerns.matchesInDraft(draft) : []) {
      candidates.push({ index, message: draft.messages[index - draft.first]!, receivedAt: draft.time })
    }
    const taken = candidates.filter(({ message }) => !isOwnReply(group, message))
    if (taken.length === 0 && group !== reader) continue
    const admission: Admission = { group: group.name, jobs: [], arrivals: [], deadlines: [], cursor }
    if (matcher.per) admission.arrivals = await arrivalsOf(draft, group.definition, matcher, taken)
    else admission.jobs = taken.map(({ index }) => index)
    for (const { index, message, receivedAt } of taken) {
      const { ttlMs } = message.post!
      // An old post has less time left than its ttlMs.
      if (ttlMs === undefined) continue
      const since = Math.max(receivedAt, draft.time)
      admission.deadlines.push({ job: index, since, ttlMs: Math.max(0, ttlMs - (since - receivedAt)) })
    }
    draft.notes.admissions.push(admission)
  }
}

/** There is no cursor once history is done. */
async function readHistory(
  { log }: Draft,
  matcher: Matcher,
  from: number,
): Promise<{ candidates: Candidate[]; cursor?: number }> {
  const candidates: Candidate[] = []
  let rest = { start: Math.max(from, log.first), end: log.len }
  for (let looked = 0; looked < historyPerCommit && rest.start < rest.end; looked += 1024) {
    const step = await matcher.concerns.step(rest, 1024, 4 * MiB)
    for (const { index, message } of step.entries) candidates.push({ index, message, receivedAt: message.timeRecv })
    rest = step.rest
  }
  return { candidates, cursor: rest.start < rest.end ? rest.start : undefined }
}

async function arrivalsOf(
  draft: Draft,
  { gather }: GroupDefinition,
  matcher: Matcher,
  posts: Placed[],
): Promise<Arrival[]> {
  const isPer = testOf(draft, matcher.per!)
  const inputTests = matcher.inputs.map((input) => testOf(draft, input))
  const arrivals: Arrival[] = []
  for (const post of posts) {
    const { tags } = post.message.post!
    const slots = inputTests.flatMap((isInput, slot) => (isInput(post) ? [slot] : []))
    if (slots.length === 0) {
      const need = gather && needOf(gather.count, tags)
      if (need) arrivals.push({ job: post.index, slots: [], ...need })
      continue
    }
    const anchor = await findAnchor(draft, matcher, post, isPer)
    if (!anchor) continue
    const arrival = { job: anchor.index, input: post.index, slots }
    if (!gather) arrivals.push(arrival)
    else
      arrivals.push({
        ...arrival,
        slots: [],
        ...(needOf(gather.count, anchor.tags) ?? needOf(gather.count, tags) ?? noCount),
      })
  }
  return arrivals
}

function testOf(draft: Draft, selection: Selection): (placed: Placed) => boolean {
  const drafted = new Set(selection.matchesInDraft(draft))
  return (placed) => (placed.index >= draft.first ? drafted.has(placed.index) : selection.matches(placed))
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
