import type { BackgroundTasks } from '../../base/background-tasks.ts'
import type { Committer } from '../../log/committer.ts'
import { HistoryPages } from './admit.ts'
import { historyPage, type Intake, readHistory } from './intake.ts'
import type { WorkReader } from './reader.ts'

/** A commit that leaves a group behind starts the task at once. This is for a group whose server died before one did. */
const lookEveryMs = 1000
/** Many groups may be declared at once, and one commit admits no more than about this much of their history. */
const postsPerCommit = 4096

/** Takes groups through the history that they have not looked at. The long reads are made outside the commit loop. */
export class CatchUp {
  readonly #reader: WorkReader
  readonly #committer: Committer
  readonly #steps = new Map<string, Promise<void>>()

  constructor(reader: WorkReader, committer: Committer, tasks: BackgroundTasks) {
    this.#reader = reader
    this.#committer = committer
    const { log } = reader
    const takeTurns = async (): Promise<void> => {
      if (log.isOpen && (await this.#giveEachATurn(tasks))) task.soon()
    }
    const task = tasks.add('catch groups up', takeTurns, lookEveryMs)
    task.soon()
    log.onApply(({ commit }) => {
      if (commit.notes?.admissions.some(({ cursor }) => cursor !== undefined)) task.soon()
    })
  }

  /** Takes a group on by up to so many pages of history. */
  async advance(name: string, pages = 1): Promise<void> {
    for (let page = 0; page < pages && this.#reader.groups.get(name)?.catchUpAt !== undefined; page++) {
      if (!this.#steps.has(name))
        this.#steps.set(
          name,
          this.#step(name).finally(() => this.#steps.delete(name)),
        )
      await this.#steps.get(name)
    }
  }

  /** Returns whether any group needed one. A group whose turn fails does not cost the others theirs. */
  async #giveEachATurn(tasks: BackgroundTasks): Promise<boolean> {
    const { groups, matchers } = this.#reader
    const turns = [...groups.active].flatMap((group) => {
      const { name, catchUpAt } = group
      const matcher = matchers.of(group)
      if (catchUpAt !== undefined) return () => this.advance(name)
      // After a start, a group with `under` is prepared before its next post makes it fall behind.
      return matcher.isNearlyCurrent ? [] : () => matcher.prepare()
    })
    const errors: unknown[] = []
    for (const turn of turns) if (!tasks.isStopping) await turn().catch((error: unknown) => errors.push(error))
    if (errors.length > 0 && errors.length === turns.length) throw errors[0]
    return turns.length > 0
  }

  async #step(name: string): Promise<void> {
    const { log, groups, matchers } = this.#reader
    const { declaredAt, catchUpAt } = groups.named(name)
    const matcher = matchers.of(groups.named(name))
    let intake: Intake | undefined
    const { len } = log
    try {
      intake = await readHistory({ log }, matcher, catchUpAt!, historyPage)
    } catch (error) {
      // Retention moves on only once the group has caught up or is gone, which another server may have seen to.
      await this.#committer.refresh()
      if (groups.get(name)?.catchUpAt === catchUpAt) throw error
      return
    }
    await this.#committer.submit((draft) => {
      const pages = draft.part(HistoryPages)
      const posts = [...pages.values()].reduce((sum, page) => sum + page.intake.posts.length, 0)
      if (posts < postsPerCommit) pages.set(name, { declaredAt, start: catchUpAt!, intake: intake!, len })
    })
  }
}
