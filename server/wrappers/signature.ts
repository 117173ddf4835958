import type { Blackboard } from '../board/blackboard.ts'

/** Has the board put a token's name, as `by`, on the messages that its calls write. */
export function withSignature(board: Blackboard, by: string): Blackboard {
  const { groups, runs } = board
  return {
    ...board,
    write: (request) => board.write({ ...request, by }),
    runs: {
      ...runs,
      cancel: (index, options) => runs.cancel(index, { ...options, by }),
      end: (id, options) => runs.end(id, { ...options, by }),
    },
    groups: {
      ...groups,
      declare: (name, given, options) => groups.declare(name, given, { ...options, by }),
      delete: (name) => groups.delete(name, { by }),
      retry: (name, only) => groups.retry(name, only, { by }),
      dismiss: (name, only) => groups.dismiss(name, only, { by }),
      pause: (name) => groups.pause(name, { by }),
      resume: (name) => groups.resume(name, { by }),
      claim: (name, request) => groups.claim(name, { ...request, by }),
    },
  }
}
