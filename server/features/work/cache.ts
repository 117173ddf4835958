// Before a member that uses the cache is given jobs, the board looks up those whose turn is next, and completes the
// hits, many to a commit. The member then gets only jobs that are known to be misses.

import { LRUCache } from 'lru-cache'
import { hasCode } from '../../../proto/errors.ts'
import { limits, MiB } from '../../../proto/limits.ts'
import { parentsOfReplies } from '../../../proto/replies.ts'
import { growingCache } from '../../base/growing-cache.ts'
import type { Committer } from '../../log/committer.ts'
import { findOldStamps, type ParentRules } from '../../log/depth.ts'
import type { Draft } from '../../log/draft.ts'
import { addCopies, type CacheEntry, findEntry, readEntry } from './cache-entries.ts'
import { type JobKey, keyOf } from './cache-key.ts'
import type { Group } from './group.ts'
import { planFor } from './plan.ts'
import type { WorkReader } from './reader.ts'

/** A member, as the cache sees it. */
export interface CacheUser {
  version: string
  fresh: boolean
  source: string
  max: number
}

interface Known extends JobKey {
  /** For a set: the inputs that the key was made of. The fold replaces this array when it takes one out. */
  inputs: readonly number[] | undefined
}

interface Hit {
  job: number
  known: Known
  entry: CacheEntry
}

const lookAhead = 256
/** What one commit copies beside its first hit. */
const perCommit = { bytes: MiB, messages: 2048 }
/** About the room that a parent takes in a commit, with its lookup key. */
const parentBytes = 48

export class Cache {
  readonly #reader: WorkReader
  readonly #committer: Committer
  readonly #rules: ParentRules
  readonly #known = new LRUCache<string, Known>({
    maxSize: 4 * limits.gatherInputs,
    sizeCalculation: ({ order }) => 64 + (order?.length ?? 0),
  })
  /**
   * True for a key that is known to have no entry, and false while it is looked up. An entry that lands removes its
   * key.
   */
  readonly #missing = growingCache<string, boolean>(65_536)
  /** The look-ups under way, so that the members of one group and version do not all make the same. */
  readonly #looking = new Map<string, Promise<boolean>>()

  constructor(reader: WorkReader, committer: Committer, rules: ParentRules) {
    this.#reader = reader
    this.#committer = committer
    this.#rules = rules
    reader.log.onRestore(() => this.#missing.clear())
    reader.log.onApply(({ messages }) => {
      if (this.#missing.size === 0) return
      for (const { work } of messages)
        if (work?.cache && work.event === 'done') this.#missing.delete(work.cache.keys[0]!)
    })
  }

  /** The job's key, if the member is to work on it. Otherwise it has to be looked up first. */
  missOf(group: Group, job: number, user: CacheUser): JobKey | undefined {
    const known = this.#knownOf(group, job, user)
    if (!known) return undefined
    const isFresh = user.fresh || this.#reader.groups.runs.get(group.runOf(job) ?? -1)?.settings.fresh
    return isFresh || known.key === '' || this.#missing.get(known.key) ? known : undefined
  }

  /** Looks up the next jobs, and completes some of the hits. Resolves to whether there may be more of those. */
  async reuse(group: Group, user: CacheUser): Promise<boolean> {
    const name = JSON.stringify([group.declaredAt, user.version, user.fresh])
    if (this.#looking.has(name)) return this.#looking.get(name)!.then(() => true)
    const isMiss = (job: number): boolean => this.missOf(group, job, user) !== undefined
    const { scheduler } = group
    if (scheduler.readyCount > 0 && scheduler.upcoming(user.max).every(isMiss)) return false
    const jobs = scheduler.upcoming(Math.max(lookAhead, user.max)).filter((job) => !isMiss(job))
    if (jobs.length === 0) return false
    const looking = this.#lookUp(group, jobs, user)
      .catch((error: unknown) => {
        // A job may have been done by another, and trimmed, while its inputs were read.
        if (!hasCode(error, 'trimmed')) throw error
        return this.#committer.refresh().then(() => true)
      })
      .finally(() => this.#looking.delete(name))
    this.#looking.set(name, looking)
    return looking
  }

  async #lookUp(group: Group, jobs: number[], user: CacheUser): Promise<boolean> {
    const { log } = this.#reader
    const found: { job: number; known: Known; index: number }[] = []
    const lookUpOne = async (job: number): Promise<void> => {
      const known = this.#knownOf(group, job, user) ?? (await this.#learn(group, job, user))
      if (this.missOf(group, job, user)) return
      this.#missing.set(known.key, false)
      const index = await findEntry(log, known.key)
      if (index === undefined) this.#noteMissing(known.key)
      else found.push({ job, known, index })
    }
    for (let at = 0; at < jobs.length; at += 16) await Promise.all(jobs.slice(at, at + 16).map(lookUpOne))

    const hits: Hit[] = []
    const room = { ...perCommit }
    for (const { job, known, index } of found.sort((a, b) => a.job - b.job)) {
      const entry = await readEntry(log, index)
      if (!entry) {
        this.#noteMissing(known.key)
        continue
      }
      room.messages -= entry.replies.length + 1
      room.bytes -= entry.replies.reduce((sum, { size }) => sum + size, parentBytes * group.parentsOf(job).length)
      if (hits.length > 0 && (room.bytes < 0 || room.messages < 0)) break
      hits.push({ job, known, entry })
    }
    if (hits.length === 0) return false
    await this.#committer
      .submit((draft) => this.#complete(draft, group, hits, user))
      .catch((error: unknown) => {
        if (!hasCode(error, 'limit_exceeded')) throw error
        this.#noteMissing(hits[0]!.known.key)
      })
    return true
  }

  async #complete(draft: Draft, group: Group, hits: Hit[], user: CacheUser): Promise<void> {
    if (this.#reader.groups.get(group.name) !== group) return
    const plan = planFor(draft, group.name)
    const due = hits
      .filter(({ job, known, entry }) => {
        const isSame = this.#knownOf(group, job, user) === known && entry.oldest >= draft.log.first
        return isSame && !plan.has(job) && group.scheduler.isReady(job)
      })
      .map((hit) => ({
        ...hit,
        replyingTo: [...new Set(parentsOfReplies(hit.job, hit.known.order ?? group.inputsOf(hit.job)))],
      }))
    const stamps = await findOldStamps(draft, due)
    for (const { job, entry, replyingTo: parents } of due) {
      try {
        addCopies(draft, entry, { ...user, group, job, parents, stamps, rules: this.#rules })
      } catch (error) {
        // The member's own replies will be refused in the same way, and then the job fails with the reason.
        if (!hasCode(error, 'too_deep', 'limit_exceeded')) throw error
        this.#noteMissing(entry.key)
      }
    }
  }

  #noteMissing(key: string): void {
    if (this.#missing.has(key)) this.#missing.set(key, true)
  }

  #knownOf(group: Group, job: number, { version }: CacheUser): Known | undefined {
    const known = this.#known.get(`${group.declaredAt} ${job} ${version}`)
    return known?.inputs === inputsOf(group, job) ? known : undefined
  }

  async #learn(group: Group, job: number, { version }: CacheUser): Promise<Known> {
    const inputs = inputsOf(group, job)
    const known = { ...(await keyOf(this.#reader.log, group, job, version)), inputs }
    this.#known.set(`${group.declaredAt} ${job} ${version}`, known)
    return known
  }
}

function inputsOf({ definition, details }: Group, job: number): readonly number[] | undefined {
  return definition.filters ? undefined : details.get(job)?.inputs
}
