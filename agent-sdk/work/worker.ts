import { codecs } from '../../proto/codec.ts'
import { hasCode, SlateboardError } from '../../proto/errors.ts'
import { limits } from '../../proto/limits.ts'
import type { CacheOptions, Claim, GroupInfo } from '../../proto/work.ts'
import type { Connection } from '../connection/connection.ts'
import { LongPoll } from '../connection/long-poll.ts'
import { wantsProtobuf } from '../connection/paths.ts'
import { pause } from '../connection/pause.ts'
import { warnOfUnknown } from '../connection/unknown-options.ts'
import { afterTick, printLines, randomHex, unref } from '../platform.ts'
import type { Writer } from '../write/writer.ts'
import { cacheOptionsOf, type Task, type WorkOptions } from './declare.ts'
import { printError } from './errors.ts'
import { groupRequest } from './groups.ts'
import { callOnError, HeldJob, type Membership, runJob } from './job.ts'
import { Lease } from './lease.ts'
import { type Standby, standbyFor } from './standby.ts'

/** When a worker that is stopping says what it waits for. */
const stopNotices = { afterMs: 2000, everyMs: 30_000 }

/** A member of a work group. It claims only as many jobs as it can start at once. */
export class Worker implements AsyncDisposable {
  readonly group: string
  /**
   * Resolves once the worker has stopped, or its group has been deleted. It rejects with an error that no retry can
   * mend, such as a revoked token, and like any rejection that ends the process unless it is handled.
   */
  readonly finished: Promise<void>
  readonly #membership: Membership
  readonly #options: WorkOptions
  readonly #cacheOptions: CacheOptions
  readonly #member: string
  /** A server of format 1 gives none, and would refuse it in a claim. */
  readonly #declaredAt: number | undefined
  readonly #stopping = new AbortController()
  readonly #running = new Map<HeldJob, Lease>()
  /** Those of them whose result is on its way. Their successors are claimed meanwhile, often in the same commit. */
  readonly #sent = new Set<HeldJob>()
  /**
   * Those of them that are lost while their handlers run on. Each keeps its slot until its `timeoutMs`, or this aborts.
   */
  readonly #lost = new Map<HeldJob, AbortController>()
  readonly #standby: Standby
  #claims = 0
  #onJobEnd: (() => void) | undefined

  constructor(
    connection: Connection,
    writer: Writer,
    { name: group, declaredAt }: GroupInfo,
    task: Task,
    options: WorkOptions,
    onEnd: () => void,
  ) {
    this.group = group
    this.#declaredAt = declaredAt
    const { onError = printError } = options
    this.#membership = { connection, writer, group, task, stopping: this.#stopping.signal, onError }
    this.#options = options
    this.#cacheOptions = cacheOptionsOf(connection, options)
    this.#standby = standbyFor(connection, group, 2 * (options.concurrency ?? 1))
    this.#member = `${[...connection.settings.name].slice(0, 48).join('')}/${randomHex(4)}`
    this.finished = this.#work().finally(onEnd)
  }

  /**
   * Takes no more jobs, and resolves when those that are running have finished, so a handler must not await it.
   * With `abort` it gives those back at once, and aborts their signals.
   */
  async stop(options: { abort?: boolean } = {}): Promise<void> {
    warnOfUnknown(options, ['abort'], 'the options of stop')
    this.#stopping.abort()
    if (options.abort) {
      const claims = new Set([...this.#running.keys()].map(({ claim }) => claim))
      for (const [job, lease] of this.#running) {
        job.lose(new SlateboardError('closed', 'The worker has been stopped.'))
        lease.remove(job)
      }
      await Promise.all([...claims].map((claim) => this.#release({ claim })))
      this.#running.clear()
      for (const waiting of this.#lost.values()) waiting.abort()
    }
    this.#onJobEnd?.()
    await this.finished.catch(() => {})
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop()
  }

  async #work(): Promise<void> {
    const { concurrency = 1 } = this.#options
    try {
      while (!this.#stopping.signal.aborted) {
        const free = concurrency - this.#running.size + Math.min(this.#sent.size, concurrency)
        if (free <= 0) await this.#nextJobEnd()
        else {
          this.#start(await this.#claim(Math.min(free, limits.claimJobs)))
          // Quick handlers return within the tick. Their results then leave first, and the next claim counts their slots.
          await new Promise<void>(afterTick)
        }
      }
    } catch (error) {
      if (!hasCode(error, 'unknown_group', 'closed')) throw error
      for (const job of this.#running.keys()) job.lose(error)
    } finally {
      this.#stopping.abort()
      await this.#finishRunning()
      this.#standby.end()
    }
  }

  async #finishRunning(): Promise<void> {
    const say = (): void => {
      const jobs = [...this.#running.keys()].map(({ id }) => id)
      const which = `${jobs.length === 1 ? 'job' : 'jobs'} ${jobs.slice(0, 10).join(', ')}${jobs.length > 10 ? ' and more' : ''}`
      printLines(`The worker of ${this.group} is stopping, and waits for ${which}.`)
      timer = unref(setTimeout(say, stopNotices.everyMs))
    }
    let timer = unref(setTimeout(say, stopNotices.afterMs))
    while (this.#running.size > 0) await this.#nextJobEnd()
    clearTimeout(timer)
  }

  async #claim(max: number): Promise<Claim> {
    const { connection, group } = this.#membership
    const { signal } = this.#stopping
    const identity = { member: this.#member, key: String(++this.#claims) }
    const poll = new LongPoll(connection, Number.POSITIVE_INFINITY, connection.longWaitMs)
    const body = {
      ...identity,
      ...this.#cacheOptions,
      source: connection.settings.name,
      max,
      leaseMs: this.#options.leaseMs,
      declaredAt: this.#declaredAt,
    }
    try {
      const answer = await poll.next((waitMs) => ({
        ...groupRequest(group, 'claim', { ...body, waitMs }),
        headers: wantsProtobuf,
        signal,
      }))
      signal.throwIfAborted()
      return codecs.claim.decode(answer)
    } catch (error) {
      // The board may have granted the claim just as the request was given up.
      if (signal.aborted) await this.#release(identity)
      else if (hasCode(error, 'storage_full', 'internal')) await pause(1000, signal)
      else throw error
      return { leaseMs: 0, jobs: [] }
    }
  }

  #start(taken: Claim): void {
    const { claim, jobs, timeoutMs } = taken
    if (claim === undefined || jobs.length === 0) return
    const endsAt = timeoutMs && performance.now() + timeoutMs
    const onLoss = (job: HeldJob): void => void this.#noteLoss(job, endsAt && Math.max(0, endsAt - performance.now()))
    const lease = new Lease(this.#membership, this.#standby, taken, onLoss)
    for (const given of jobs) {
      const job = new HeldJob(this.#membership, claim, given)
      this.#running.set(job, lease)
      lease.add(job)
      const onSent = (): void => {
        // With the cache, the slot stays taken until the result has landed: the next job may have the same inputs,
        // and must find this one's cache entry.
        if (this.#cacheOptions.cache) return
        this.#sent.add(job)
        this.#onJobEnd?.()
      }
      void runJob(this.#membership, job, given, onSent).then(() => {
        job.markFinished()
        this.#sent.delete(job)
        this.#lost.get(job)?.abort()
        lease.remove(job)
        this.#running.delete(job)
        this.#onJobEnd?.()
      })
    }
  }

  /** A handler that has lost its job may never return. Once its time is up, nothing waits for it any more. */
  async #noteLoss(job: HeldJob, leftMs: number | undefined): Promise<void> {
    if (hasCode(job.signal.reason, 'job_timeout')) callOnError(this.#membership, job, job.signal.reason)
    else if (leftMs === undefined || !this.#running.has(job)) return
    else {
      const waiting = new AbortController()
      this.#lost.set(job, waiting)
      await pause(leftMs, waiting.signal)
      this.#lost.delete(job)
    }
    this.#running.delete(job)
    this.#onJobEnd?.()
  }

  /** It waits out the tick, so that the jobs which end together are replaced by one claim. */
  #nextJobEnd(): Promise<void> {
    return new Promise((resolve) => {
      this.#onJobEnd = () => {
        this.#onJobEnd = undefined
        afterTick(resolve)
      }
    })
  }

  /** If this fails, the lease gives the jobs back. */
  async #release(which: object): Promise<void> {
    await this.#membership.connection.request(groupRequest(this.group, 'release', which), 0).catch(() => {})
  }
}
