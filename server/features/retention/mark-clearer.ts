// Clears marks for deletion, which bar writes of the same bytes for as long as they stand.
import type { BackgroundTasks } from '../../base/background-tasks.ts'
import type { Committer } from '../../log/committer.ts'
import type { Deletions } from './deletions.ts'

/** A server starts no delete later than this after it marked the object. */
export const deleteWithinMs = 15_000
/** After this long, any server may clear the mark. The gap is what a delete under way has to finish in. */
const abandonedMs = deleteWithinMs + 60_000
const lookEveryMs = 5000

export class MarkClearer {
  readonly #committer: Committer
  readonly #deletions: Deletions
  /** By the commit that made them, when marks may be cleared. It is timed from when this server saw them, since clocks differ. */
  #dueAt = new Map<number, number>()

  constructor(committer: Committer, deletions: Deletions, tasks: BackgroundTasks) {
    this.#committer = committer
    this.#deletions = deletions
    this.#noticeMarks()
    tasks.add('clear marks for deletion', () => this.#clearDue(), lookEveryMs)
  }

  /** For the marks of a commit of this server's that has no delete on its way. If this fails, it is tried again. */
  clear(commit: number): Promise<void> {
    this.#dueAt.set(commit, 0)
    return this.#clearDue()
  }

  #noticeMarks(): void {
    const later = performance.now() + abandonedMs
    this.#dueAt = new Map(this.#deletions.underWay.map(({ commit }) => [commit, this.#dueAt.get(commit) ?? later]))
  }

  async #clearDue(): Promise<void> {
    this.#noticeMarks()
    const due = [...this.#dueAt].filter(([, at]) => at <= performance.now()).map(([commit]) => commit)
    if (due.length > 0) await this.#committer.submit((draft) => draft.notes.buried.push(...due), { alone: true })
  }
}
