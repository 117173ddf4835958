import { quote, SlateboardError } from '../../../proto/errors.ts'
import type { Work } from '../../../proto/work-events.ts'
import type { Landed } from '../../log/log.ts'
import type { SavedGroup } from '../../log/stored-work.ts'
import { admit } from './fold-admission.ts'
import { Group } from './group.ts'

/** What one can wait for, beside lookup keys. These are not stored. */
export const wakeKey = {
  /** The group may have a job to give, has caught up, or has changed. */
  group: (name: string): string => `!g${name}`,
  /** A job with this id has ended, in some group. */
  job: (id: number): string => `!j${id}`,
  deletion: '!deleted',
}

/** The work groups, folded from `work` messages and from the notes of commits. */
export class Groups {
  readonly #groups = new Map<string, Group>()

  get size(): number {
    return this.#groups.size
  }

  get(name: string): Group | undefined {
    return this.#groups.get(name)
  }

  named(name: string): Group {
    const group = this.get(name)
    if (group) return group
    throw new SlateboardError('unknown_group', `There is no group ${quote(name)}. Check its name, or declare it.`)
  }

  all(): Iterable<Group> {
    return this.#groups.values()
  }

  /** Returns the keys of the waiters to wake. */
  apply({ commit, messages }: Landed): string[] {
    const wake: string[] = []
    for (let i = 0; i < messages.length; i++) {
      const { work, source } = messages[i]!
      if (work) this.#applyWork(work, commit.first + i, source, wake)
    }
    if (!commit.notes) return wake
    const { renewals, admissions, trimTo } = commit.notes
    for (const { group, claim } of renewals) this.get(group)?.renew(claim)
    for (const admission of admissions) {
      const group = this.get(admission.group)
      if (group) admit(group, admission)
      wake.push(wakeKey.group(admission.group))
    }
    if (trimTo !== undefined) for (const group of this.all()) group.forgetBelow(trimTo)
    return wake
  }

  save(): SavedGroup[] {
    return [...this.all()].map((group) => group.save())
  }

  restore(saved: SavedGroup[]): void {
    this.#groups.clear()
    for (const group of saved) this.#groups.set(group.name, Group.restore(group))
  }

  #applyWork(work: Work, index: number, source: string, wake: string[]): void {
    const { group: name, event, jobs } = work
    const group = this.get(name)
    if (event === 'declared' && !group) this.#groups.set(name, new Group(name, work.definition!, work.start!, index))
    else if (event === 'deleted') this.#groups.delete(name)
    else group?.apply(work, index, source)

    if (event === 'deleted') wake.push(wakeKey.deletion)
    if (event === 'done' || event === 'failed' || event === 'expired')
      for (const job of jobs) wake.push(wakeKey.job(job))
    if (event !== 'claimed' && event !== 'done') wake.push(wakeKey.group(name))
  }
}
