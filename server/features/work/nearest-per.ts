// Finds the set that an input belongs to: the nearest message at or above it that matches the group's `per`.
import type { Message } from '../../../proto/message.ts'
import { yieldToEventLoop } from '../../base/event-loop.ts'
import type { Draft } from '../../log/draft.ts'
import { allIndexes, IndexSet } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import type { Matcher, NearestPer } from './matcher.ts'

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

type Found = Map<number, NearestPer | 'none'>

/** The most that one search may read in the commit loop. */
const inChange = { messages: 4096, backendReads: 16 }

/**
 * Nearest is by hops, and of two that are as near, the newer. The answer for each input and its parents is remembered,
 * so a long chain is walked once. It gives nothing if it would take too long for the commit loop.
 */
export async function findNearestPer(
  view: View,
  { nearestPer: remembered }: Matcher,
  inputs: Placed[],
  isPer: (placed: Placed) => boolean,
): Promise<Found | undefined> {
  const { log, draft } = view
  const found: Found = new Map()
  const parentsOf = new Map<number, number[]>()
  let backendReads = 0
  for (let generation = inputs; generation.length > 0; ) {
    for (const placed of generation) {
      const { index, message } = placed
      if (isPer(placed)) found.set(index, { index, hops: 0, tags: message.post!.tags })
      else parentsOf.set(index, message.replyingTo)
    }
    const unknown = new Set<number>()
    for (const parent of generation.flatMap(({ index }) => parentsOf.get(index) ?? [])) {
      if (parent < log.first || found.has(parent) || parentsOf.has(parent)) continue
      const known = remembered.get(parent)
      if (known && (known === 'none' || known.index >= log.first)) found.set(parent, known)
      else unknown.add(parent)
    }
    const next = [...unknown].sort((a, b) => a - b)
    if (next[0]! < log.tail.first) backendReads++
    const walked = parentsOf.size + next.length - inputs.length
    if (draft && (walked > inChange.messages || backendReads > inChange.backendReads)) return undefined
    if (!draft) await yieldToEventLoop()
    generation = await fetchAll(view, next)
  }

  // A parent is older than its children, so in this order its answer is there when they need it.
  for (const index of new IndexSet(parentsOf.keys()).slice(allIndexes)) {
    found.set(index, nearestAbove(parentsOf.get(index)!, found))
    if (!draft && index % 1024 === 0) await yieldToEventLoop()
  }
  for (const index of new Set(inputs.flatMap(({ index }) => [...(parentsOf.get(index) ?? []), index]))) {
    // An index in the draft may yet go to another message.
    if (index < log.len && found.has(index)) remembered.set(index, found.get(index))
  }
  return found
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
async function fetchAll({ log, draft }: View, indexes: number[]): Promise<Placed[]> {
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
