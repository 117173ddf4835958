import { fullNameOf, splitFullName } from '../../proto/group-names.ts'
import type { Progress } from '../../proto/work.ts'
import type { Blackboard } from '../board/blackboard.ts'

/**
 * The board as it is at a run's address. What is written there is in the run, and a name means the run's own group if
 * there is one. Nothing else differs: the address grants and hides nothing.
 */
export function atRunAddress(board: Blackboard, run: number): Blackboard {
  const { groups, runs } = board

  const full = (name: string): Promise<string> => groups.resolveName(name, run)

  function short(fullName: string): string {
    const owner = splitFullName(fullName)
    return owner.run === run ? owner.group : fullName
  }

  const renamed = <T extends { name: string }>(group: T): T => ({ ...group, name: short(group.name) })

  const withShortNames = <T extends Progress>(progress: T): T => ({
    ...progress,
    groups: progress.groups.map(renamed),
    waitingFor: progress.waitingFor.map(short),
  })

  const byName =
    <A extends unknown[], R>(operation: (name: string, ...args: A) => Promise<R>) =>
    async (name: string, ...args: A): Promise<R> =>
      operation(await full(name), ...args)

  return {
    ...board,
    write: (request) => board.write({ ...request, writes: request.writes.map((write) => ({ ...write, run })) }),
    runs: { ...runs, describe: (id, query) => runs.describe(id, query).then(withShortNames) },
    groups: {
      resolveName: groups.resolveName,
      async declare(name, given) {
        const { created, group } = await groups.declare(name, given, { run })
        return { created, group: renamed(group) }
      },
      list: async () => (await groups.list({ run })).map(renamed),
      describe: async (name) => renamed(await groups.describe(await full(name))),
      delete: byName(groups.delete),
      jobs: byName(groups.jobs),
      inputs: byName(groups.inputs),
      ignored: byName(groups.ignored),
      retry: byName(groups.retry),
      dismiss: byName(groups.dismiss),
      pause: byName(groups.pause),
      resume: byName(groups.resume),
      claim: byName(groups.claim),
      describeClaim: byName(groups.describeClaim),
      renew: byName(groups.renew),
      release: byName(groups.release),
      fail: async (held, ...rest) => groups.fail({ ...held, group: await full(held.group) }, ...rest),
      progress: (index, query) => groups.progress(index, query).then(withShortNames),
      async answers(index, query = {}) {
        const except = query.except?.flatMap((group) => [group, fullNameOf({ group, run })])
        const { answers, pending } = await groups.answers(index, { ...query, except })
        return {
          answers: answers.map((answer) => ({ ...answer, group: short(answer.group) })),
          pending: pending.map(short),
        }
      },
    },
  }
}
