// Finds the set that an input belongs to: the nearest message at or above it that matches the group's `per`.

import type { Message } from '../../../proto/message.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import type { Draft } from '../../log/draft.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import type { Selection } from '../../query/selection.ts'
import { type NearestPer, originOf, type Per } from './matcher.ts'

/** A message in the log or in the draft. */
export interface Placed {
  index: number
  message: Message
}

/** Where messages are read: in the commit loop there is a draft, and a search must be short. */
export interface View {
  log: Log
  draft?: Draft
}

export type Found = Map<number, NearestPer | 'none'>

/** The most that one search may read in the commit loop. */
const inChange = { messages: 4096, backendReads: 16 }

/** Beside the inputs and their parents, the answers for this many of the newest ancestors are remembered. */
const rememberedAncestors = 256

/**
 * Nearest is by hops, and of two that are as near, the newer. It walks up from all the inputs together, no further than
 * it takes to be sure of each, and remembers answers, so a long chain is walked once. It gives nothing if it would take
 * too long for the commit loop.
 */
export async function findNearestPer(
  view: View,
  { selection, remembered }: Per,
  inputs: Placed[],
): Promise<Found | undefined> {
  const { log, draft } = view
  const isPer = testOf(view, selection)
  const found: Found = new Map()
  /** The parents of the messages that have been read, and whose answers are still open. */
  const open = new Map<number, number[]>()
  let [read, backendReads] = [0, 0]
  for (let generation = inputs, hops = 0; generation.length > 0; hops++) {
    for (const placed of generation) {
      const { index, message } = placed
      if (isPer(placed)) found.set(index, { ...originOf(placed), hops: 0 })
      else open.set(index, message.replyingTo)
    }
    let unread = new Set<number>()
    for (const parent of generation.flatMap(({ index }) => open.get(index) ?? [])) {
      if (parent < log.first || found.has(parent) || open.has(parent)) continue
      const known = remembered.get(parent)
      if (known && (known === 'none' || known.index >= log.first)) found.set(parent, known)
      else unread.add(parent)
    }
    // Taking stock costs as much as all the walking so far, so it is done each time that the hops have doubled.
    const hasDoubled = hops > 0 && (hops & (hops - 1)) === 0
    if (hasDoubled && unread.size > 0) unread = await settleWithin(hops, inputs, found, open, unread)

    const next = [...unread].sort((a, b) => a - b)
    read += next.length
    if (next[0]! < log.tail.first) backendReads++
    if (draft && (read > inChange.messages || backendReads > inChange.backendReads)) return undefined
    if (!draft) await yieldToEventLoop()
    generation = await fetchAll(view, next)
  }

  const resolved = await resolve(open, found)
  const near = inputs.flatMap(({ index, message }) => [...message.replyingTo, index])
  for (const index of new Set([...resolved.slice(-rememberedAncestors), ...near])) {
    // An index in the draft may yet go to another message.
    if (index < log.len && found.has(index)) remembered.set(index, found.get(index))
  }
  return found
}

/** Works out the open answers from those that are known, and returns their indexes, rising. */
async function resolve(open: Map<number, number[]>, found: Found): Promise<number[]> {
  // A parent is older than its children, so in this order its answer is there when they need it.
  const indexes = new IndexSet(open.keys()).slice(allIndexes)
  for (const [i, index] of indexes.entries()) {
    found.set(index, nearestAbove(open.get(index)!, found))
    if (i % 4096 === 4095) await yieldToEventLoop()
  }
  return indexes
}

/**
 * All that is within `hops` of an input has been read, so an answer that near is final. This keeps those, forgets the
 * open messages that no other input needs, and returns the unread ones that some still do.
 */
async function settleWithin(
  hops: number,
  inputs: Placed[],
  found: Found,
  open: Map<number, number[]>,
  unread: Set<number>,
): Promise<Set<number>> {
  const soFar = new Map(found)
  await resolve(open, soFar)
  for (const { index } of inputs) {
    const per = soFar.get(index)!
    if (per !== 'none' && per.hops <= hops) found.set(index, per)
  }
  const needed = new Set(inputs.map(({ index }) => index).filter((index) => !found.has(index)))
  for (const index of needed) for (const parent of open.get(index) ?? []) if (!found.has(parent)) needed.add(parent)
  for (const index of open.keys()) if (!needed.has(index)) open.delete(index)
  return new Set([...unread].filter((index) => needed.has(index)))
}

function nearestAbove(parents: number[], found: Found): NearestPer | 'none' {
  let best: NearestPer | undefined
  for (const parent of parents) {
    const per = found.get(parent) ?? 'none'
    if (per === 'none') continue
    if (!best || per.hops < best.hops || (per.hops === best.hops && per.index > best.index)) best = per
  }
  return best ? { ...best, hops: best.hops + 1 } : 'none'
}

/** The indexes rise. */
export async function fetchAll({ log, draft }: View, indexes: number[]): Promise<Placed[]> {
  const placed: Placed[] = []
  const stored: number[] = []
  for (const index of indexes) {
    const message = draft?.messages[index - draft.first] ?? log.tail.get(index)?.message
    if (message) placed.push({ index, message })
    else stored.push(index)
  }
  if (stored.length > 0) for await (const entries of log.readAll(stored)) placed.push(...entries)
  return placed
}

export function testOf({ draft }: View, selection: Selection): (placed: Placed) => boolean {
  const drafted = new Set(draft && selection.matchesInDraft(draft))
  return (placed) => (draft && placed.index >= draft.first ? drafted.has(placed.index) : selection.matches(placed))
}
