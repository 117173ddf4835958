import { runnerTags } from '../../proto/agents.ts'

import { SlateboardError } from '../../proto/errors.ts'
import type { Kind, Message } from '../../proto/message.ts'
import { type Access, checkAccess } from '../access/roles.ts'
import type { Blackboard, BoardWrite } from '../board/blackboard.ts'

/** The message's kind, if it is one of those that start and stop programs. */
export function adminKindOf({ createAgent, stopAgent, halt, haltAndCatchFire }: Message): Kind | undefined {
  return (
    (createAgent && 'createAgent') ??
    (stopAgent && 'stopAgent') ??
    (halt && 'halt') ??
    (haltAndCatchFire && 'haltAndCatchFire')
  )
}

const runnersOwnTags = new Set<string>(Object.values(runnerTags))

/**
 * Refuses the writes that a role may not make. Every message passes here, alone, in a batch or as a job's reply.
 * A runner is sent other people's programs, so with `restrictRunners` a writer may not act as one.
 */
export function withRole(
  board: Blackboard,
  role: Exclude<Access, 'admin'>,
  restrictRunners: boolean,
  onRefusal: (refusal: SlateboardError) => void,
): Blackboard {
  function refusalOf(message: Message): string | undefined {
    const kind = adminKindOf(message)
    if (kind) return `Writing ${kind} needs a token with the role admin, and this one has ${role}.`
    if (!restrictRunners || role === 'runner' || !isFromRunner(message)) return undefined
    return `On this board a runner needs a token with the role runner, and this one has ${role}.`
  }

  function judge(write: BoardWrite): BoardWrite {
    const detail = write.messages.map(refusalOf).find(Boolean)
    if (!detail) return write
    const refusal = new SlateboardError('forbidden', detail)
    onRefusal(refusal)
    return { ...write, refusal }
  }

  return {
    ...board,
    runs: { ...board.runs, cancel: (index, options) => board.runs.cancel(index, { ...options, stopsAgents: false }) },
    async write(request) {
      checkAccess({ role }, 'write')
      const isAllowed = !request.writes.some(({ messages }) => messages.some(refusalOf))
      return board.write(isAllowed ? request : { ...request, writes: request.writes.map(judge) })
    },
  }
}

function isFromRunner({ hello, post }: Message): boolean {
  return Boolean(hello?.isRunner || post?.tags.some((tag) => runnersOwnTags.has(tag)))
}
