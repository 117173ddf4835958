import { IndexSet } from '../../log/index-set.ts'
import type { Descendants } from '../../query/descendants.ts'
import type { Group } from './group.ts'

interface Known {
  /** The inputs among the descendants whose sets have been looked up. */
  inputs: IndexSet
  jobs: IndexSet
}

/**
 * A message's progress counts the jobs whose ids descend from it. This finds the others that it counts: its own job, and
 * the sets that have an input at or below it, until they are over. Each input is looked up once.
 */
export class SetsAbove {
  readonly #known = new WeakMap<Group, WeakMap<Descendants, Known>>()

  /** None of these ids is among the descendants. Some may be no jobs of the group. */
  of(group: Group, family: Descendants): IndexSet {
    const { root, indexes } = family
    if (group.setInputs.size + group.shared.indexes.size === 0) return new IndexSet([root])
    const { inputs, jobs } = this.#knownOf(group, family)
    for (const input of [root, ...group.setInputs.except([inputs], indexes)]) {
      const job = group.setOfInput.get(input)
      inputs.add(input)
      if (job !== undefined && !indexes.has(job)) jobs.add(job)
    }
    for (const input of [root, ...group.shared.indexes.except([], indexes)]) {
      for (const job of group.shared.setsOf(input, [indexes, jobs])) jobs.add(job)
    }
    const { done, expired, incomplete } = group.jobs
    const over = [...jobs.except([], done), ...jobs.except([], expired), ...jobs.except([group.openSets], incomplete)]
    for (const job of over) if (job !== root) jobs.delete(job)
    return jobs
  }

  #knownOf(group: Group, family: Descendants): Known {
    if (!this.#known.has(group)) this.#known.set(group, new WeakMap())
    const byFamily = this.#known.get(group)!
    if (!byFamily.has(family)) byFamily.set(family, { inputs: new IndexSet(), jobs: new IndexSet([family.root]) })
    return byFamily.get(family)!
  }
}
