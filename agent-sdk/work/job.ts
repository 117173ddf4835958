// One job, from its inputs to its end on the board.

import { hasCode, invalid, isPassing, SlateboardError } from '../../proto/errors.ts'
import { parentsOfReplies } from '../../proto/replies.ts'
import type { Completion, Job as GivenJob, WithoutResult } from '../../proto/work.ts'
import type { Connection } from '../connection/connection.ts'
import { tooOldFor } from '../connection/old-server.ts'
import { pause } from '../connection/pause.ts'
import { mayComeOfStopSignal } from '../platform.ts'
import { Message, type Post } from '../read/message.ts'
import { read } from '../read/reads.ts'
import { type Posts, writeBatch } from '../write/batch.ts'
import { outgoingPost, type PostInput } from '../write/outgoing.ts'
import type { Persist } from '../write/uploads.ts'
import type { Writer } from '../write/writer.ts'
import type { Job, Replies, RunningJob, Task } from './declare.ts'
import { FatalError, failureOf, RetryLater } from './errors.ts'
import { groupRequest } from './groups.ts'
import { readRest } from './inputs.ts'

/** What the parts of one worker share. */
export interface Membership {
  connection: Connection
  writer: Writer
  group: string
  task: Task
  stopping: AbortSignal
  onError(error: unknown, job: Job): void
}

const nothingMissing: WithoutResult = Object.freeze({ failed: 0, expired: 0, incomplete: 0 })

/** A job that meets a full board is released for this long. It is not failed, since the fault is not its own. */
const storageFullRetryMs = 5000

const alreadyFinished = Promise.resolve()

export class HeldJob implements RunningJob {
  readonly group: string
  readonly claim: number
  readonly id: number
  readonly attempt: number
  readonly withoutResult: WithoutResult
  readonly withoutReply: number
  /** Why the board no longer lists the job as held, even if the handler has returned. */
  takenAway: Error | undefined
  readonly #membership: Membership
  readonly #lastReport: number | undefined
  /** Made on first use, since most handlers never look. */
  #controller: AbortController | undefined
  #returned = false
  #finished: Promise<void> | undefined
  #onFinished: (() => void) | undefined

  constructor(membership: Membership, claim: number, given: GivenJob) {
    const { id, attempt, lastReport, withoutResult = nothingMissing, withoutReply = 0 } = given
    this.withoutResult = withoutResult
    this.withoutReply = withoutReply
    this.#membership = membership
    this.#lastReport = lastReport
    this.group = membership.group
    this.claim = claim
    this.id = id
    this.attempt = attempt
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    return this.#controller.signal
  }

  get finished(): Promise<void> {
    this.#finished ??= new Promise((resolve) => {
      this.#onFinished = resolve
    })
    return this.#finished
  }

  get isLost(): boolean {
    return this.#controller?.signal.aborted ?? false
  }

  get hasReturned(): boolean {
    return this.#returned
  }

  report(post: PostInput): Promise<number> {
    const { connection, writer } = this.#membership
    return this.#whileHeld(async (reports) => {
      return (await writer.write({ messages: [outgoingPost(post, connection.settings.name)], reports }))[0]!
    })
  }

  batch(first: PostInput, posts: Posts): Promise<number> {
    const { connection, writer } = this.#membership
    return this.#whileHeld((job) => writeBatch(connection, writer, { first, posts, options: {}, job }))
  }

  async lastReport(): Promise<Post | undefined> {
    return this.#lastReport === undefined
      ? undefined
      : ((await read(this.#membership.connection, this.#lastReport)) as Post)
  }

  /**
   * After this, `lose` no longer aborts the signal. A renewal that does not list the job may just have come after its
   * completion, so only the board's answer to the completion says whether the job was lost.
   */
  markReturned(): void {
    this.#returned = true
  }

  markFinished(): void {
    this.#onFinished?.()
    this.#finished ??= alreadyFinished
  }

  lose(reason: Error, evenIfReturned = false): void {
    this.takenAway = reason
    if (this.#returned && !evenIfReturned) return
    this.#controller ??= new AbortController()
    this.#controller.abort(reason)
  }

  async #whileHeld<T>(write: (held: Completion) => Promise<T>): Promise<T> {
    this.#controller?.signal.throwIfAborted()
    try {
      return await write({ group: this.group, job: this.id, claim: this.claim })
    } catch (error) {
      if (hasCode(error, 'stale_claim')) this.lose(error)
      throw error
    }
  }
}

/** It never rejects. If the board cannot be told the outcome, it takes the job back when the lease runs out. */
export async function runJob(membership: Membership, job: HeldJob, given: GivenJob, onSent: () => void): Promise<void> {
  const { connection, group } = membership
  try {
    const posts = given.messages.map((raw) => new Message(raw, connection) as Post)
    if (posts.length < given.inputs.length) await readRest(connection, group, given, posts)
    const attempt = (): Promise<void> => handle(membership, job, given, posts, onSent)
    await (connection.tracing?.inSpan(job, posts, attempt) ?? attempt())
  } catch (error) {
    if ((hasCode(error, 'stale_claim', 'unknown_claim') || error === job.takenAway) && job.hasReturned) {
      job.lose(error as Error, true)
      return reportRefusal(membership, job)
    }
    if (!job.isLost) await giveBack(membership, job, error)
  }
}

/** Runs the handler, and completes the job with what it returns. */
async function handle(
  membership: Membership,
  job: HeldJob,
  given: GivenJob,
  posts: Post[],
  onSent: () => void,
): Promise<void> {
  const { connection, writer, group, task } = membership
  const { id, claim } = job
  const replies = repliesOf(await task.run(posts, given.names, job))
  if (job.isLost) return reportRefusal(membership, job)
  job.markReturned()
  const parents = parentsOfReplies(id, given.inputs)
  const messages = replies.map((reply) => outgoingPost(reply, connection.settings.name, parents))
  const persist: Persist = (attempt) =>
    untilTaken(() => (job.takenAway ? Promise.reject(job.takenAway) : attempt()), membership.stopping)
  const write = await writer.upload({ messages, completes: { group, job: id, claim } }, persist)
  const completion = untilTaken(() => writer.outbox.send(write), membership.stopping)
  onSent()
  await completion
}

async function giveBack(membership: Membership, job: HeldJob, error: unknown): Promise<void> {
  const { connection, group, stopping } = membership
  const { claim, id, hasReturned } = job
  const send = (action: string, body: object): Promise<unknown> =>
    connection.request(groupRequest(group, action, { claim, ...body })).catch(() => {})
  // An input that does not fit its schema, and replies that are over a limit, would be so at every attempt.
  const isPermanent =
    error instanceof FatalError ||
    hasCode(error, 'invalid_payload') ||
    (hasReturned && hasCode(error, 'limit_exceeded'))
  job.markReturned()
  if (error instanceof RetryLater && !connection.isOld) {
    await send('release', { jobs: [id], afterMs: error.afterMs, pauseGroup: error.pauseGroup })
    return
  }
  // Stopping can itself cause the error: a signal may have ended a program that the handler waited for, or the stop has
  // cut short the retries of a result. The job is then released, at no cost in attempts.
  const isCausedByStop = hasReturned ? stopping.aborted && isWorthWaitingOut(error) : await mayComeOfStopSignal(error)
  if (isCausedByStop && !isPermanent) {
    await send('release', { jobs: [id] })
    return callOnError(membership, job, error)
  }
  if (hasCode(error, 'storage_full') && !connection.isOld) {
    await send('release', { jobs: [id], afterMs: storageFullRetryMs })
    return callOnError(membership, job, error)
  }
  const fatal = (isPermanent && !connection.isOld) || undefined
  await send('fail', { job: id, error: failureOf(error, connection.isOld), fatal })
  const isIgnored = connection.isOld && (error instanceof FatalError || error instanceof RetryLater)
  callOnError(
    membership,
    job,
    isIgnored ? Object.assign(tooOldFor(error.name, connection.server.url), { cause: error }) : error,
  )
}

/**
 * Reports a refused result, unless the cause is a stop or a deleted group, or a time-out, which the worker has
 * reported.
 */
function reportRefusal(membership: Membership, job: HeldJob): void {
  const cause: unknown = job.signal.reason
  if (!hasCode(cause, 'stale_claim', 'unknown_claim', 'cancelled')) return
  callOnError(membership, job, new SlateboardError(cause.code, `Its result was refused. ${cause.message}`, { cause }))
}

/** In a microtask, so that a listener which throws is an uncaught error and does not stop the worker. */
export function callOnError({ onError }: Membership, job: HeldJob, error: unknown): void {
  queueMicrotask(() => onError(error, job))
}

/** Uploading or completing twice is harmless, so a result outlasts any outage, unless the worker is told to stop. */
async function untilTaken<T>(attempt: () => Promise<T>, stopping: AbortSignal): Promise<T> {
  for (;;) {
    try {
      return await attempt()
    } catch (error) {
      if (stopping.aborted || !isWorthWaitingOut(error)) throw error
      await pause(1000, stopping)
    }
  }
}

function isWorthWaitingOut(error: unknown): boolean {
  return isPassing(error) || hasCode(error, 'storage_full')
}

function repliesOf(returned: Replies): readonly PostInput[] {
  if (returned === undefined || returned === null) return []
  if (typeof returned === 'object') return Array.isArray(returned) ? returned : [returned as PostInput]
  throw invalid(
    `A handler returns a post such as { tags, data }, an array of them, or nothing. This one returned a ${typeof returned}.`,
  )
}
