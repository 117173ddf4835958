import { SlateboardError } from '../../proto/errors.ts'
import type { Message } from '../../proto/message.ts'
import type { Draft, Stamps } from './draft.ts'

type Child = Pick<Message, 'replyingTo'>

/** What a board allows of a message's parents. */
export interface ParentRules {
  maxDepth: number
  /** Whether this message still takes replies, although it has been trimmed. */
  outlivesTrim(index: number): boolean
}

/** The stamps of parents that are too old for the tail. */
export type OldStamps = Map<number, Stamps>

export async function findOldStamps({ log }: Draft, messages: Child[]): Promise<OldStamps> {
  const old = new Set<number>()
  for (const { replyingTo } of messages) {
    for (const parent of replyingTo) if (parent >= log.first && parent < log.tail.first) old.add(parent)
  }
  const stamps: OldStamps = new Map()
  if (old.size === 0) return stamps
  for await (const entries of log.readAll([...old].sort((a, b) => a - b))) {
    for (const { index, message } of entries) {
      stamps.set(index, { depth: message.depth, run: message.run, traceparent: message.traceparent })
    }
  }
  return stamps
}

/** Checks a message's parents and returns its depth. */
export function depthOf(draft: Draft, message: Child, old: OldStamps, rules?: ParentRules): number {
  const { log } = draft
  let depth = 0
  for (const parent of message.replyingTo) {
    if (log.backend.keepsHistory) {
      if (parent < log.first && !rules?.outlivesTrim(parent)) throw log.gone(parent)
      if (parent >= draft.len) {
        throw new SlateboardError(
          'unknown_parent',
          `replyingTo names ${parent}, but the log has only ${draft.len} messages.`,
        )
      }
    }
    depth = Math.max(depth, ((draft.stampsOf(parent) ?? old.get(parent))?.depth ?? 0) + 1)
  }
  if (rules && depth > rules.maxDepth) {
    const detail = `This reply would have depth ${depth}, and --max-depth is ${rules.maxDepth}. Are agents answering each other in a loop?`
    throw new SlateboardError('too_deep', detail)
  }
  return depth
}

/** That of the first parent that has one. */
export function inheritedTraceparent(draft: Draft, { replyingTo }: Child, old: OldStamps): string | undefined {
  for (const parent of replyingTo) {
    const traceparent = (draft.stampsOf(parent) ?? old.get(parent))?.traceparent
    if (traceparent) return traceparent
  }
  return undefined
}
