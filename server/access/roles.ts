// Who may do what, whatever the transport.
import { SlateboardError } from '../../proto/errors.ts'
import type { Blackboard } from '../board/blackboard.ts'

/** Each may do all that those before it may. */
export const roles = ['read', 'write', 'runner', 'admin'] as const

export type Role = (typeof roles)[number]

/** The least role that a route needs. A public one needs no token. */
export type Access = 'public' | Role

export interface Caller {
  /** It is `public` for one who showed no token to a server that has some. */
  role: Access
  /** The name of its token. */
  name?: string
  /** The board, refusing the writes that this role may not make. */
  board: Blackboard
}

const rank: Record<Access, number> = { public: 0, read: 1, write: 2, runner: 3, admin: 4 }

/** Throws unless the caller may use a route with this access. */
export function checkAccess({ role }: Pick<Caller, 'role'>, access: Access): void {
  if (rank[role] >= rank[access]) return
  if (role === 'public') {
    const detail = 'This board needs a token. Send "Authorization: Bearer TOKEN", or set SLATEBOARD_TOKEN.'
    throw new SlateboardError('unauthorized', detail)
  }
  throw new SlateboardError('forbidden', `This needs a token with the role ${access}, and this one has ${role}.`)
}
