// The createAgent messages that a runner takes up when it starts.
import { runnerTags } from '../../proto/agents.ts'
import { codecs } from '../../proto/codec.ts'
import { hasCode } from '../../proto/errors.ts'
import type { Agent } from '../agent.ts'
import type { Connection } from '../connection/connection.ts'
import { pathWith, wantsProtobuf } from '../connection/paths.ts'
import { Message } from '../read/message.ts'

/** Of those before `end` that are assigned to it: the standing ones, and any others that were neither claimed nor cancelled. */
export async function findRequests(agent: Agent, connection: Connection, end: number): Promise<Message[]> {
  if (end === 0) return []
  const requests = await findUnclaimed(agent, end)
  for (let page = { more: !connection.isOld, next: 0 }; page.more; ) {
    const path = pathWith('/v1/agents/standing', { start: page.next })
    const { messages, ...rest } = codecs.page.decode(
      await connection.request({ method: 'GET', path, headers: wantsProtobuf }),
    )
    for (const raw of messages) {
      if (raw.index < end && raw.createAgent!.runner === agent.name)
        requests.set(raw.index, new Message(raw, connection))
    }
    page = rest
  }
  return [...requests.values()]
}

async function findUnclaimed(agent: Agent, end: number): Promise<Map<number, Message>> {
  const open = new Map<number, Message>()
  try {
    const lastHalt = { filter: { kinds: ['halt', 'haltAndCatchFire'] }, order: 'desc', limit: 1 } as const
    const start = (await agent.slice(undefined, end, lastHalt))[0]?.index
    for await (const message of agent.scan(start, end, { filter: { kinds: ['createAgent', 'stopAgent'] } })) {
      if (message.createAgent?.runner === agent.name) open.set(message.index, message)
      if (message.kind === 'stopAgent') for (const index of message.replyingTo) open.delete(index)
    }
    for await (const claim of agent.scan(start, end, { filter: { tags: [runnerTags.claimed] } })) {
      open.delete(claim.replyingTo[0]!)
    }
  } catch (error) {
    // A board that stores nothing has no such requests.
    if (!hasCode(error, 'not_supported')) throw error
  }
  return open
}
