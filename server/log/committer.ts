import { randomBytes } from 'node:crypto'
import { hasCode, messageOf, SlateboardError } from '../../proto/errors.ts'
import { limits } from '../../proto/limits.ts'
import { StoreRefusal } from '../backends/backend.ts'
import { appendOnce } from './append.ts'
import { type Change, Deferral } from './change.ts'
import { Draft, weightOf } from './draft.ts'
import type { Follower } from './follower.ts'
import type { Log } from './log.ts'

export type CommitListener = (messages: number, tookMs: number) => void

interface Queued {
  change: Change<unknown>
  alone: boolean
  resolve(value: unknown): void
  reject(error: unknown): void
}

/** A change of turn wastes a few commits' time, so a turn lasts for this many, or for `turnMs` if that is less. */
const turnCommits = 24
const turnMs = 100
/** The longest that a server waits for another to begin its turn. */
const longestWaitMs = 2000

/** The one loop that moves the log forward. Whatever queued during a commit goes into the next one together. */
export class Committer {
  readonly #beforeSeal: readonly Change<void>[]
  readonly #listeners: CommitListener[] = []
  readonly #log: Log
  readonly #follower: Follower
  readonly #idPrefix = randomBytes(9).toString('base64url')
  readonly #queue: Queued[] = []
  #attempts = 0
  #running: Promise<void> | undefined
  #newestHeard = 0
  #looking = false
  #closed = false
  #foreignCommit: (() => void) | undefined

  /** The steps of `beforeSeal` run last in every draft. */
  constructor(log: Log, follower: Follower, beforeSeal: readonly Change<void>[]) {
    this.#beforeSeal = beforeSeal
    this.#log = log
    this.#follower = follower
    log.backend.watch((commit) => this.#noticeAppend(commit))
  }

  /**
   * Resolves with what the change returned, once its draft is committed. With `alone`, no other change shares that
   * draft, or can make it fail.
   */
  submit<T>(change: Change<T>, { alone = false } = {}): Promise<T> {
    if (this.#closed) return Promise.reject(new SlateboardError('unavailable', 'The server is stopping.'))
    return new Promise((resolve, reject) => {
      this.#queue.push({ change, alone, resolve, reject })
      this.#running ??= this.#run()
    })
  }

  /** Resolves once this server has seen all that any server had acknowledged before the call. */
  async refresh(): Promise<void> {
    const seen = this.#log.last.number
    this.#log.checkOpen()
    const head = await this.#log.readHead()
    const current = head.board === this.#log.board && head.commit === seen && head.id === this.#log.last.id
    if (current) return this.#log.checkOpen()
    await this.submit(() => {}).catch((error: unknown) => {
      // The empty change may have shared a draft with writes that failed. That is no reason to refuse a read, so it is
      // submitted again, alone.
      if (!hasCode(error, 'outcome_unknown') && !(error instanceof StoreRefusal)) throw error
      return this.submit(() => {}, { alone: true })
    })
  }

  /** The listener hears of every batch that this server appends. */
  onCommit(listener: CommitListener): void {
    this.#listeners.push(listener)
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.#running
  }

  async #run(): Promise<void> {
    while (this.#queue.length > 0) {
      // The requests that arrived together are all read before this, and subscribers get their turn between commits.
      await new Promise(setImmediate)
      try {
        await this.#commit()
      } catch (error) {
        for (const { reject } of this.#queue.splice(0)) reject(error)
      }
    }
    this.#running = undefined
  }

  /** Commits the changes at the front of the queue. It throws when the backend is failing everyone. */
  async #commit(): Promise<void> {
    const startedAt = performance.now()
    this.#log.checkOpen()
    let most = this.#queue.length
    let caughtUp = false
    for (;;) {
      const triedAt = performance.now()
      const draft = new Draft(this.#log)
      const answers = await this.#plan(draft, most).catch(async (error: unknown) => {
        // Another server has trimmed what this one, being behind, still counted on.
        if (!hasCode(error, 'trimmed') || !(await this.#follower.catchUp())) throw error
      })
      if (!answers) continue
      if (draft.isEmpty) {
        // With nothing to append, nothing would show that these answers came from an old view of the log.
        const moved = !caughtUp && (await this.#follower.catchUp())
        caughtUp = true
        if (moved) continue
        return this.#answer(answers)
      }
      // A board that was closed during the planning may be writing its file by now.
      this.#log.checkOpen()
      const { batch, landed } = draft.seal(this.#idPrefix + (this.#attempts++).toString(36))
      if (weightOf(batch) > limits.commitBytes) {
        if (answers.length === 1) return this.#queue.shift()!.reject(tooHeavy())
        most = answers.length >> 1
        continue
      }
      // The longer a server has been trying, the longer the others wait for it, so a slow or distant one gets in too.
      batch.nextTryMs = Math.min(Math.ceil(turnMs + 2 * (performance.now() - startedAt)), longestWaitMs)
      const { appended, giveWayMs, error } = await appendOnce(this.#log, this.#follower, batch, landed)
      if (error?.code === 'storage_full' && answers.length > 1) {
        // Claims and completions may fit where the new posts that shared their commit did not. A repeat needs no room
        // at all, and its writer must not hear that a write failed which has landed.
        for (const queued of this.#queue.slice(0, answers.length)) queued.alone = true
        continue
      }
      if (error) return this.#fail(answers.length, error)
      if (appended) {
        this.#log.health.mend('writes')
        if (draft.hasNewPosts) this.#log.health.mend('room')
        // Subscribers go first: the writer's answer is rarely what anyone is waiting to act on.
        await new Promise(process.nextTick)
        this.#answer(answers)
        for (const listener of this.#listeners) listener(landed.entries.length, performance.now() - startedAt)
      }
      if (giveWayMs) await this.#giveWay(giveWayMs, performance.now() - triedAt)
      if (appended) return
      // Those who queued during the catching up join in, and the log may have moved before they did.
      most = this.#queue.length
      caughtUp = false
    }
  }

  /** Runs queued changes until the draft is full, and returns how to answer each. */
  async #plan(draft: Draft, most: number): Promise<(() => void)[]> {
    const answers: (() => void)[] = []
    while (answers.length < most && !draft.isFull) {
      const { change, alone, resolve, reject } = this.#queue[answers.length]!
      if (answers.length > 0 && (alone || this.#queue[0]!.alone)) break
      try {
        draft.signAs(undefined)
        const planned = change(draft)
        const result = planned instanceof Promise ? await planned : planned
        answers.push(() => resolve(result))
      } catch (error) {
        if (hasCode(error, 'unavailable')) throw error
        if (!(error instanceof Deferral)) answers.push(() => reject(error))
        else answers.push(() => resolve(error.read().then(() => this.submit(change, { alone }))))
      }
    }
    draft.signAs(undefined)
    for (const step of this.#beforeSeal) await step(draft)
    return answers
  }

  #answer(answers: (() => void)[]): void {
    this.#queue.splice(0, answers.length)
    for (const answer of answers) answer()
  }

  /** Fails the changes that were in the batch. If the backend is away, those behind them need not wait to find out. */
  #fail(count: number, error: SlateboardError): void {
    if (this.#log.isOpen)
      this.#log.health.fail(
        error.code === 'storage_full' ? 'room' : 'writes',
        error.cause instanceof SlateboardError ? error.cause : error,
      )
    for (const { reject } of this.#queue.splice(0, count)) reject(error)
    if (error.code === 'outcome_unknown') throw new SlateboardError('unavailable', messageOf(error.cause))
  }

  /** Only follows, until another server has had a turn or falls quiet. A busy server would otherwise win every race. */
  async #giveWay(waitMs: number, commitMs: number): Promise<void> {
    let heard = await this.#hearOfCommit(waitMs)
    const endAt = performance.now() + Math.min(commitMs * turnCommits, turnMs)
    await this.#follower.catchUp()
    while (heard && performance.now() < endAt) {
      heard = await this.#hearOfCommit(Math.min(commitMs * 4, endAt - performance.now()))
      if (heard) await this.#follower.catchUp()
    }
  }

  /** Whether another server has appended, or does within this time. */
  #hearOfCommit(withinMs: number): Promise<boolean> {
    return new Promise<boolean>((resolve) => {
      if (this.#newestHeard > this.#log.last.number) return resolve(true)
      const timer = setTimeout(resolve, withinMs, false)
      this.#foreignCommit = () => {
        clearTimeout(timer)
        resolve(true)
      }
    }).finally(() => {
      this.#foreignCommit = undefined
    })
  }

  #noticeAppend(commit: number): void {
    if (commit <= this.#log.last.number) return
    this.#newestHeard = commit
    this.#foreignCommit?.()
    if (this.#looking || this.#closed) return
    this.#looking = true
    const look = (): void => {
      this.#looking = false
    }
    // An empty change makes the loop catch up. It waits a turn, because the news may be of our own append.
    setImmediate(() => {
      if (this.#newestHeard > this.#log.last.number) this.submit(look).catch(look)
      else look()
    })
  }
}

function tooHeavy(): SlateboardError {
  return new SlateboardError(
    'limit_exceeded',
    `The limit is ${limits.commitBytes} bytes in one commit, lookup keys included. Write fewer messages at once.`,
  )
}
