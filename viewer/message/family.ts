// Chooses the relatives of a message that its graph shows: the nearest, with wide fans and long chains folded.

import type { Message } from '../../agent-sdk/portable.ts'
import { hasCode } from '../../proto/errors.ts'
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
}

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

  const tree: Link[] = []
  const replies = new Map<number, Page>()
  const descendants = await walk(root, tree, async ({ index }, room) => {
    // A trace is oldest first, so one that was cut may hold nothing but the first fan.
    const { messages, more } = down.more
      ? await pageOf(room > 0 ? limit : 1, (limit) =>
          agent().slice(undefined, undefined, { filter: { replyingTo: index }, limit, signal }),
        )
      : { messages: down.messages.filter(({ replyingTo }) => replyingTo.includes(index)), more: false }
    replies.set(index, { messages: lastAttempts(messages), more })
    const failuresFirst = lastAttempts(messages).sort((a, b) => Number(!a.work) - Number(!b.work))
    return unfolded(failuresFirst, room)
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
  const isThinned = links.length > mostLinks
  return {
    root,
    links: (isThinned ? tree : links).sort((a, b) => a[1] - b[1]),
    isThinned,
    members: [...members.values()].sort((a, b) => a.index - b.index),
    folds: folds.filter(({ count }) => count > 0),
  }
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
