// Chooses the relatives of a message that its graph shows: the nearest, with wide fans and long chains folded.

import type { Message } from '../../agent-sdk/portable.ts'
import { hasCode } from '../../proto/errors.ts'
import { splitFullName } from '../../proto/group-names.ts'
import { type Page, pageOf } from '../board/pages.ts'
import { agent } from '../board/session.ts'

export interface Family {
  root: Message
  /** Oldest first, with the root. */
  members: Message[]
  links: Link[]
  /** There were too many links to lay out, so each member has only the one by which it was found. */
  isThinned: boolean
  folds: Fold[]
  /** What has become of the jobs whose failures are among the members, by the index of the failure. */
  outcomes: Map<number, Outcome | undefined>
}

type Outcome = 'tried again' | 'done'

type Link = [parent: number, reply: number]

/** The parents or replies of a member that are not shown. */
export interface Fold {
  of: number
  side: 'parents' | 'replies'
  count: number
  /** There are at least `count`. */
  isOpenEnded?: boolean
}

/** A wider fan shows `keptOfFan` and a fold. */
const widestFan = 5
const keptOfFan = 3
const mostOnASide = 40
const mostLinks = 120
const limit = 200

export async function loadFamily(root: Message, signal: AbortSignal): Promise<Family> {
  const trace = (direction: 'up' | 'down'): Promise<Page> =>
    pageOf(limit, (limit) => agent().trace(root, { direction, limit, signal }))
  const [up, down] = await Promise.all([trace('up'), trace('down')])

  const answered = new Set(down.messages.flatMap(({ replyingTo }) => replyingTo))
  const tree: Link[] = []
  const replies = new Map<number, Page>()
  const descendants = await walk(root, tree, async ({ index }, room) => {
    // A trace is oldest first, so one that was cut may hold nothing but the first fan.
    const { messages, more } = down.more
      ? await repliesTo(index, room > 0 ? limit : 1, signal)
      : { messages: down.messages.filter(({ replyingTo }) => replyingTo.includes(index)), more: false }
    replies.set(index, { messages: lastAttempts(messages), more })
    return unfolded(byInterest(lastAttempts(messages), answered), room)
  })
  const ancestors = await walk(root, tree, async ({ replyingTo }, room) => {
    const parents = unfolded(replyingTo, room).map(
      async (parent) => up.messages.find(({ index }) => index === parent) ?? agent().read(parent).catch(unlessTrimmed),
    )
    return (await Promise.all(parents)).flat()
  })

  const members = new Map([...ancestors, ...descendants])
  const hidden = (indexes: number[]): number => indexes.filter((index) => !members.has(index)).length
  const folds: Fold[] = []
  for (const [of, { replyingTo }] of ancestors) folds.push({ of, side: 'parents', count: hidden(replyingTo) })
  for (const [of, { messages, more }] of replies) {
    folds.push({ of, side: 'replies', count: hidden(messages.map(({ index }) => index)), isOpenEnded: more })
  }
  const links = [...members.values()].flatMap(({ index, replyingTo }) =>
    [...new Set(replyingTo)].filter((parent) => members.has(parent)).map((parent): Link => [parent, index]),
  )
  const failures = [...members.values()].filter(({ work }) => work?.error && work.group && work.jobs.length > 0)
  const isThinned = links.length > mostLinks
  return {
    root,
    links: (isThinned ? tree : links).sort((a, b) => a[1] - b[1]),
    isThinned,
    members: [...members.values()].sort((a, b) => a.index - b.index),
    folds: folds.filter(({ count }) => count > 0),
    outcomes: new Map(await Promise.all(failures.map(async (one) => [one.index, await outcomeOf(one)] as const))),
  }
}

/** The oldest replies and the newest, since a job's result comes after its reports, which may be many. */
async function repliesTo(index: number, limit: number, signal: AbortSignal): Promise<Page> {
  const read = (order: 'asc' | 'desc'): Promise<Page> =>
    pageOf(limit, (limit) =>
      agent().slice(undefined, undefined, { filter: { replyingTo: index }, order, limit, signal }),
    )
  const oldest = await read('asc')
  if (!oldest.more) return oldest
  const newer = (await read('desc')).messages.filter((one) => one.index > oldest.messages.at(-1)!.index)
  return { messages: [...oldest.messages, ...newer.reverse()], more: newer.length === limit }
}

/** Failures first, then results, then what has replies of its own. Reports and empty posts come last. */
function byInterest(fan: Message[], answered: Set<number>): Message[] {
  const rankOf = (one: Message): number =>
    [
      one.work?.error,
      one.job,
      answered.has(one.index),
      one === fan.at(-1),
      !one.report && one.data.exists,
      true,
    ].findIndex(Boolean)
  return fan.toSorted((a, b) => rankOf(a) - rankOf(b))
}

/** The board is asked, since a job may finish with no reply. */
async function outcomeOf({ work }: Message): Promise<Outcome | undefined> {
  const [progress] = [await agent().progress(work!.jobs[0]!).catch(unlessTrimmed)].flat()
  const group = progress?.groups.find(({ name }) => splitFullName(name).group === work!.group)
  if (!group || group.failed > 0) return undefined
  return group.waiting + group.held > 0 ? 'tried again' : group.done > 0 ? 'done' : undefined
}

/** Breadth first, adding each step to `tree`. `room` is how many more may be added. */
async function walk(
  root: Message,
  tree: Link[],
  next: (from: Message, room: number) => Promise<Message[]>,
): Promise<Map<number, Message>> {
  const found = new Map([[root.index, root]])
  for (const from of found.values()) {
    for (const relative of await next(from, mostOnASide - found.size)) {
      if (found.has(relative.index)) continue
      found.set(relative.index, relative)
      tree.push([Math.min(from.index, relative.index), Math.max(from.index, relative.index)])
    }
  }
  return found
}

function unfolded<T>(fan: T[], room: number): T[] {
  return fan.slice(0, Math.min(room, fan.length > widestFan ? keptOfFan : widestFan))
}

/** Every failed attempt at a job replies to its inputs. The last stands for them all. */
function lastAttempts(messages: Message[]): Message[] {
  const keyOf = ({ index, work }: Message): string => (work ? `${work.jobs} ${work.group}` : String(index))
  return [...new Map(messages.map((message) => [keyOf(message), message])).values()]
}

function unlessTrimmed(error: unknown): [] {
  if (hasCode(error, 'trimmed')) return []
  throw error
}
