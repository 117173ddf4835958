import type { Message } from '../../proto/message.ts'
import { parseTraceparent } from '../../proto/traceparent.ts'
import type { Blackboard } from '../board/blackboard.ts'

/** Gives a request's `traceparent` header to its posts that have none. A malformed one is ignored, as its standard asks. */
export function withTraceparent(board: Blackboard, header: unknown): Blackboard {
  if (!parseTraceparent(header)) return board
  const traced = (message: Message): Message =>
    message.post ? { ...message, traceparent: message.traceparent ?? (header as string) } : message
  return {
    ...board,
    write: (request) =>
      board.write({
        ...request,
        writes: request.writes.map((write) => ({ ...write, messages: write.messages.map(traced) })),
      }),
  }
}
