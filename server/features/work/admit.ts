// Decides which posts are jobs. The decision lands in the same commit as the post, so no state of the log has a post
// whose job is yet to appear, and `settled` is exact. Where deciding would keep the other writers waiting, the commit
// says that the group is catching up from there on, which keeps `settled` exact too.
import { splitFullName } from '../../../proto/group-names.ts'
import type { Draft } from '../../log/draft.ts'
import { admissionOf } from './admission.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import { historyPage, type Intake, readDraft, readHistory } from './intake.ts'
import type { Matcher } from './matcher.ts'
import type { WorkReader } from './reader.ts'

/** A page of history that was read outside the commit loop. */
export interface HistoryPage {
  declaredAt: number
  start: number
  intake: Intake
  /** The length of the log when it was read. */
  len: number
}

/** The pages that a draft is to admit, by group. */
export class HistoryPages extends Map<string, HistoryPage> {}

const mostHistoryInChange = 8192

export async function admitPosts({ groups, matchers }: WorkReader, draft: Draft): Promise<void> {
  const pages = draft.part(HistoryPages)
  const isCancelled = groups.runs.cancelTest(draft)
  for (const group of groupsToAsk(groups, draft, pages)) {
    const matcher = matchers.of(group)
    const isPrepared = matcher.roots.length === 0 || (await matcher.prepareInChange())
    const isConcerned = matcher.concerns.lookupKeys!.some((key) => draft.keys.has(key))
    let intakes: Intake[] = []
    if (group.catchUpAt !== undefined) {
      const page = pages.get(group.name)
      if (page?.declaredAt !== group.declaredAt || page.start !== group.catchUpAt) continue
      intakes = isPrepared ? await withFurtherPages(draft, matcher, page) : [page.intake]
    } else if (!isConcerned) continue

    // A set takes the earliest inputs, so new posts wait until history is done.
    const reached = intakes.at(-1)?.end ?? draft.first
    const own = reached >= draft.first && isConcerned && isPrepared ? await readDraft(draft, matcher) : undefined
    if (own) intakes.push(own)
    const isCaughtUp = reached >= draft.first && (own !== undefined || !isConcerned)
    if (group.catchUpAt === undefined && own?.posts.length === 0) continue
    const admission = admissionOf({ groups, group, isCancelled, time: draft.time }, intakes)
    admission.cursor = isCaughtUp ? undefined : reached
    draft.notes.admissions.push(admission)
  }
}

/** Reads as much again as the log has grown since the page was read, so that a group catches up on a busy board too. */
async function withFurtherPages(draft: Draft, matcher: Matcher, page: HistoryPage): Promise<Intake[]> {
  const intakes = [page.intake]
  const further = Math.min(mostHistoryInChange, draft.len - page.len + 1)
  for (let left = further; left > 0 && intakes.at(-1)!.end < draft.first; left -= historyPage) {
    const intake = await readHistory(
      { log: draft.log, draft },
      matcher,
      intakes.at(-1)!.end,
      Math.min(left, historyPage),
    )
    if (!intake) break
    intakes.push(intake)
  }
  return intakes
}

/** The board's groups, and of the runs' groups only those that the draft has posts or a page for. */
function groupsToAsk(groups: Groups, draft: Draft, pages: HistoryPages): Iterable<Group> {
  const ofBoard = groups.ownedBy(undefined)
  if (ofBoard.size === groups.active.size) return ofBoard
  const runs = new Set([...draft.messages, ...[...pages.keys()].map(splitFullName)].map(({ run }) => run))
  return [...runs.add(undefined)].flatMap((run) => [...groups.ownedBy(run)]).filter((group) => groups.active.has(group))
}
