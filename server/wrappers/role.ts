import { SlateboardError } from '../../proto/errors.ts'
import type { Message } from '../../proto/message.ts'
import { type Access, checkAccess } from '../access/roles.ts'
import type { Blackboard, BoardWrite } from '../board/blackboard.ts'

/** These start and stop programs. */
const adminKinds = ['createAgent', 'stopAgent', 'halt', 'haltAndCatchFire'] as const

/** Refuses the writes that a role may not make. Every message passes here, alone, in a batch or as a job's reply. */
export function withRole(board: Blackboard, role: Access): Blackboard {
  if (role === 'admin') return board
  return {
    ...board,
    runs: { ...board.runs, cancel: (index, options) => board.runs.cancel(index, { ...options, stopsAgents: false }) },
    async write(request) {
      checkAccess({ role }, 'write')
      const isHarmless = !request.writes.some(({ messages }) => messages.some(adminKindOf))
      return board.write(isHarmless ? request : { ...request, writes: request.writes.map(refuseAdminKinds) })
    },
  }
}

function refuseAdminKinds(write: BoardWrite): BoardWrite {
  const kind = write.messages.map(adminKindOf).find(Boolean)
  if (!kind) return write
  const detail = `Writing ${kind} needs a token with the role admin, and this one has write.`
  return { ...write, refusal: new SlateboardError('forbidden', detail) }
}

function adminKindOf(message: Message): string | undefined {
  return adminKinds.find((kind) => message[kind])
}
