import pLimit from 'p-limit'
import type { Write } from '../../proto/bodies.ts'
import type { Message } from '../../proto/message.ts'
import { payloadsOf } from '../../proto/payload.ts'
import type { ObjectStore } from '../base/object-store.ts'
import type { Blackboard } from '../board/blackboard.ts'
import type { Load } from '../load/load.ts'
import type { Cursor, SubscribeQuery } from '../query/cursor.ts'

/** Refuses, with `overloaded`, whatever would take the load past a cap. It holds for every transport alike. */
export function withCapacity(board: Blackboard, load: Load): Blackboard {
  const { groups, runs, objects } = board

  const waiting = <T>(query: { waitMs?: number } | undefined, work: () => Promise<T>): Promise<T> =>
    query?.waitMs ? load.waiting.during(1, work) : work()

  // A page counts only once it is an answer, so no more are read at once than the budget would hold.
  const inTurn = pLimit(Math.max(16, Math.floor(load.heldBytes.limit / board.sizes.maxPageBytes)))

  return {
    ...board,
    objects: objects && withUploadCap(objects, load),
    async write(request) {
      const outcomes = await load.writeBytes.during(weightOf(request.writes), () => board.write(request))
      for (const { problem } of outcomes) if (problem) load.refusedWrites.count(problem)
      return outcomes
    },
    subscribe: (query) => subscribe(board, load, query),
    slice: (query) => (query?.waitMs ? waiting(query, () => board.slice(query)) : inTurn(board.slice, query)),
    trace: (index, query) => inTurn(board.trace, index, query),
    variables: (query) => inTurn(board.variables, query),
    agents: (query) => waiting(query, () => board.agents(query)),
    import: (open, options) => load.uploads.during(1, () => board.import(open, options)),
    runs: { ...runs, describe: (id, query) => waiting(query, () => runs.describe(id, query)) },
    groups: {
      ...groups,
      claim: (name, request) => waiting(request, () => groups.claim(name, request)),
      describeClaim: (name, claim, query) => waiting(query, () => groups.describeClaim(name, claim, query)),
      progress: (index, query) => waiting(query, () => groups.progress(index, query)),
      answers: (index, query) => waiting(query, () => groups.answers(index, query)),
    },
  }
}

/** A subscriber that is no further behind shares its pages with the others, and is served whatever the load. */
const liveLag = 16

async function subscribe(
  board: Blackboard,
  { subscribers, cursors, heldBytes }: Load,
  query?: SubscribeQuery,
): Promise<Cursor> {
  subscribers.take(1)
  const cursor = await board.subscribe(query).catch((error: unknown) => {
    subscribers.give(1)
    throw error
  })
  cursors.add(cursor)
  return {
    get position() {
      return cursor.position
    },
    get lag() {
      return cursor.lag
    },
    next(waitMs) {
      if (cursor.lag <= liveLag || heldBytes.used <= heldBytes.limit) return cursor.next(waitMs)
      return heldBytes.during(1, () => cursor.next(waitMs))
    },
    close() {
      if (cursors.delete(cursor)) subscribers.give(1)
      cursor.close()
    },
  }
}

function withUploadCap(objects: ObjectStore, { uploads }: Load): ObjectStore {
  return {
    put: (chunks, options) => uploads.during(1, () => objects.put(chunks, options)),
    stat: (hash) => objects.stat(hash),
    get: (hash, start, end) => objects.get(hash, start, end),
    list: () => objects.list(),
    delete: (hash) => objects.delete(hash),
    close: () => objects.close(),
  }
}

/** About what a message or a write takes in memory before it holds anything. */
const overheadBytes = 256

/** An estimate, because the exact size is known only once the board has encoded them. */
function weightOf(writes: Write[]): number {
  let bytes = writes.length * overheadBytes
  for (const { messages } of writes) for (const message of messages) bytes += weightOfMessage(message)
  return bytes
}

function weightOfMessage(message: Message): number {
  let bytes = overheadBytes + 8 * message.replyingTo.length + (message.log?.message.length ?? 0)
  for (const tag of message.post?.tags ?? []) bytes += tag.length
  for (const payload of payloadsOf(message)) bytes += (payload.bytes ?? payload.link)?.length ?? 0
  return bytes
}
