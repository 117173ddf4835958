import { quote } from '../../proto/errors.ts'
import { kindOf, type Message } from '../../proto/message.ts'
import type { Audit } from '../access/audit.ts'
import type { Blackboard } from '../board/blackboard.ts'
import { adminKindOf } from './role.ts'

/** Logs what an admin does that nobody else may. `by` is the name of the token. */
export function withAudit(board: Blackboard, audit: Audit, by: string | undefined): Blackboard {
  const { groups, runs } = board
  return {
    ...board,
    write(request) {
      if (!request.writes.some(({ messages }) => messages.some(adminKindOf))) return board.write(request)
      return board.write(request).then((outcomes) => {
        for (const [i, { indexes, duplicate, problem }] of outcomes.entries()) {
          for (const [j, message] of duplicate || problem ? [] : request.writes[i]!.messages.entries()) {
            if (adminKindOf(message)) audit.noteAction(by, `Wrote ${describe(message)} as message ${indexes[j]}`)
          }
        }
        return outcomes
      })
    },
    async import(open, options) {
      const imported = await board.import(open, options)
      audit.noteAction(by, `Imported ${imported.messages} messages`)
      return imported
    },
    groups: {
      ...groups,
      async delete(name, author) {
        await groups.delete(name, author)
        audit.noteAction(by, `Deleted the group ${quote(name)}`)
      },
    },
    runs: {
      ...runs,
      async cancel(index, options) {
        const cancellation = await runs.cancel(index, options)
        const { run, stopped } = cancellation
        if (stopped.length > 0)
          audit.noteAction(by, `Cancelled run ${run}, and stopped ${stopped.length} of its agents`)
        return cancellation
      },
    },
  }
}

/** A spec's command and attributes are left out, as they may hold a secret. */
function describe(message: Message): string {
  const { createAgent, stopAgent, replyingTo } = message
  if (createAgent) return `createAgent for ${quote(createAgent.spec!.name)}`
  return stopAgent ? `stopAgent for ${replyingTo[0]}` : kindOf(message)
}
