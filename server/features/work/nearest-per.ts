// Finds the set that an input belongs to: the nearest message at or above it that matches the group's `per`.
import type { Message } from '../../../proto/message.ts'
import type { Draft } from '../../log/draft.ts'
import type { Anchor, Matcher } from './matcher.ts'

/** A message in the log or in the draft. */
export interface Placed {
  index: number
  message: Message
}

/** Nearest is by hops, and of two that are as near, the newer. */
export async function findAnchor(
  draft: Draft,
  { anchors }: Matcher,
  input: Placed,
  isPer: (placed: Placed) => boolean,
): Promise<Anchor | undefined> {
  const { log } = draft
  const seen = new Set<number>()
  let best: Anchor | undefined
  const consider = (anchor: Anchor): void => {
    if (anchor.index < log.first) return
    if (!best || anchor.hops < best.hops || (anchor.hops === best.hops && anchor.index > best.index)) best = anchor
  }

  for (let generation = [input], hops = 0; generation.length > 0; hops++) {
    for (const placed of generation)
      if (isPer(placed)) consider({ index: placed.index, hops, tags: placed.message.post!.tags })
    if (best && best.hops <= hops) break
    const parents: number[] = []
    for (const parent of generation.flatMap(({ message }) => message.replyingTo)) {
      if (seen.has(parent) || parent < log.first) continue
      seen.add(parent)
      const known = anchors.get(parent)
      if (!known) parents.push(parent)
      else if (known !== 'none') consider({ ...known, hops: known.hops + hops + 1 })
    }
    generation = await fetchAll(draft, parents)
  }

  // What is found for an only parent serves its other children, and keeps a long chain from being walked again.
  // An index in the draft may yet go to another message, so it is not remembered.
  const [parent, ...others] = input.message.replyingTo
  if (parent !== undefined && parent < draft.first && others.length === 0 && best?.hops !== 0) {
    anchors.set(parent, best ? { ...best, hops: best.hops - 1 } : 'none')
  }
  return best
}

async function fetchAll({ log, first, messages }: Draft, indexes: number[]): Promise<Placed[]> {
  const placed: Placed[] = indexes
    .filter((index) => index >= first)
    .map((index) => ({ index, message: messages[index - first]! }))
  const logged = indexes.filter((index) => index < first).sort((a, b) => a - b)
  if (logged.length > 0) for await (const entries of log.readAll(logged)) placed.push(...entries)
  return placed
}
