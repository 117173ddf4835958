import { quote, SlateboardError } from '../../../proto/errors.ts'
import type { Work } from '../../../proto/work-events.ts'
import type { Landed } from '../../log/log.ts'
import type { SavedGroup } from '../../log/stored-work.ts'
import { admit } from './fold-admission.ts'
import { Group } from './group.ts'
import { restoreGroup, saveGroup } from './saved-group.ts'
import { transitionOf } from './transitions.ts'

/** What one can wait for, beside lookup keys. These are not stored. */
export const wakeKey = {
  /** The group has admitted posts, has caught up, or has been deleted. */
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
    return [...this.all()].map(saveGroup)
  }

  restore(saved: SavedGroup[]): void {
    this.#groups.clear()
    for (const group of saved) this.#groups.set(group.name, restoreGroup(group))
  }

  #applyWork(work: Work, index: number, source: string, wake: string[]): void {
    const { group: name, event, jobs } = work
    const group = this.get(name)
    if (event === 'declared') {
      if (group) group.redeclare(work.definition!)
      else this.#groups.set(name, new Group(name, work.definition!, work.start!, index))
    } else if (event === 'deleted') {
      this.#groups.delete(name)
      wake.push(wakeKey.deletion, wakeKey.group(name))
    } else {
      const { to } = transitionOf(event)
      group?.apply(event, work, index, source)
      if (to !== 'waiting' && to !== 'held') for (const job of jobs) wake.push(wakeKey.job(job))
    }
  }
}
