// How far back unfinished work reaches. Retention stops there.
import { Deferral } from '../../log/change.ts'
import { IndexSet } from '../../log/index-set.ts'
import type { Log } from '../../log/log.ts'
import { AncestorWalk } from '../../query/ancestors.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import type { Matchers } from './matcher.ts'

/** A job's ancestors are kept this far up. With no limit, a loop of replies would keep the whole log for ever. */
const keptHops = 1000
const stretchSize = 1024
/** The most jobs whose ancestors are traced in the commit loop. */
const jobsInChange = 8192

/** The unfinished jobs of a stretch of ids. */
interface Stretch {
  /** Their oldest ancestor. Once one of them has finished, it may be too old, and is no longer exact. */
  oldest: number
  isExact: boolean
}

/** What has been traced of one group. A long queue changes only at its ends, so little has to be traced again. */
interface Traced {
  jobs: IndexSet
  stretches: Map<number, Stretch>
}

export class OldestNeeded {
  readonly #log: Log
  readonly #groups: Groups
  readonly #matchers: Matchers
  readonly #traced = new WeakMap<Group, Traced>()

  constructor(log: Log, groups: Groups, matchers: Matchers) {
    this.#log = log
    this.#groups = groups
    this.#matchers = matchers
  }

  /** The oldest message that any group or batch needs, or Infinity. Only in a change is the answer sure to hold. */
  async byAll(inChange: boolean): Promise<number> {
    let oldest = this.#groups.batches.ids.unfinished.first() ?? Number.POSITIVE_INFINITY
    for (const { name } of [...this.#groups.active])
      oldest = Math.min(oldest, (await this.by(name, inChange)) ?? oldest)
    return oldest
  }

  /** The oldest message that one group needs: an ancestor of an unfinished job, or one that a filter names. */
  async by(name: string, inChange = false): Promise<number | undefined> {
    const group = this.#groups.get(name)
    if (!group || !this.#groups.active.has(group)) return undefined
    // Any old post may yet turn out to be a job.
    if (group.catchUpAt !== undefined) return this.#log.first
    const traced = this.#traced.get(group) ?? { jobs: new IndexSet(), stretches: new Map() }
    this.#traced.set(group, traced)
    const { keptJobs } = group
    forgetFinished(traced, traced.jobs.except(keptJobs))
    const added = keptJobs.flatMap((jobs) => jobs.except([traced.jobs]))
    if (inChange && added.length > jobsInChange) throw new Deferral(() => this.by(name))
    await this.#traceAdded(group, traced, added)
    if (!inChange) await this.#makeOldestExact(group, traced)
    let oldest = Math.min(...this.#matchers.of(group).roots)
    for (const stretch of traced.stretches.values()) oldest = Math.min(oldest, stretch.oldest)
    return Number.isFinite(oldest) ? Math.max(oldest, this.#log.first) : undefined
  }

  async #traceAdded(group: Group, { jobs, stretches }: Traced, added: number[]): Promise<void> {
    for (let from = 0, to = 0; from < added.length; from = to) {
      const number = stretchOf(added[from]!)
      while (to < added.length && stretchOf(added[to]!) === number) to++
      const some = added.slice(from, to).filter((job) => !jobs.has(job))
      if (some.length === 0) continue
      const oldest = await this.#oldestAncestor(group, some)
      const known = stretches.get(number) ?? { oldest, isExact: true }
      stretches.set(number, { oldest: Math.min(oldest, known.oldest), isExact: known.isExact })
      for (const job of some) jobs.add(job)
    }
  }

  /** Traces stretches again, the one that reaches farthest back first, until that one is exact. */
  async #makeOldestExact(group: Group, { jobs, stretches }: Traced): Promise<void> {
    const inexact = [...stretches].filter(([, { isExact }]) => !isExact).sort(([, a], [, b]) => a.oldest - b.oldest)
    let exact = Number.POSITIVE_INFINITY
    for (const { oldest, isExact } of stretches.values()) if (isExact) exact = Math.min(exact, oldest)
    for (const [number, stretch] of inexact) {
      if (stretch.oldest >= exact) return
      const oldest = await this.#oldestAncestor(group, jobs.slice(spanOf(number)))
      // Another caller may have added jobs to the stretch meanwhile, and then it is a new object.
      if (stretches.get(number) === stretch) stretches.set(number, { oldest, isExact: true })
      exact = Math.min(exact, oldest)
    }
  }

  async #oldestAncestor(group: Group, jobs: number[]): Promise<number> {
    let oldest = Number.POSITIVE_INFINITY
    // A set of 'all' is traced while its inputs are still to come. They are all newer than its `per` message.
    const from =
      group.definition.filters || group.gathersAll ? jobs : jobs.flatMap((job) => [job, ...group.inputsOf(job)])
    for await (const { index } of new AncestorWalk(this.#log, from, keptHops).entries()) oldest = index
    return oldest
  }
}

function forgetFinished({ jobs, stretches }: Traced, finished: number[]): void {
  for (const job of finished) jobs.delete(job)
  for (const number of new Set(finished.map(stretchOf))) {
    if (jobs.slice(spanOf(number), 1).length === 0) stretches.delete(number)
    else stretches.set(number, { oldest: stretches.get(number)!.oldest, isExact: false })
  }
}

function stretchOf(job: number): number {
  return Math.floor(job / stretchSize)
}

function spanOf(stretch: number): { start: number; end: number } {
  return { start: stretch * stretchSize, end: (stretch + 1) * stretchSize }
}
