// One createAgent, from its claim to its last exit.

import { Readable } from 'node:stream'
import { removeFolder } from '../../files/remove-folder.ts'
import { Spool } from '../../files/spool.ts'
import { type AgentExit, runnerTags } from '../../proto/agents.ts'
import { hasCode, messageOf } from '../../proto/errors.ts'
import { limits } from '../../proto/limits.ts'
import type { Severity } from '../../proto/message.ts'
import type { RunInfo } from '../../proto/runs.ts'
import type { Agent } from '../agent.ts'
import { pause } from '../connection/pause.ts'
import type { Message, Spec } from '../read/message.ts'
import { Output } from './output.ts'
import { ProcessGroup } from './process-group.ts'
import { VersionDigest } from './version.ts'
import { environmentOf, makeFolder, prepareFolder, writeCertificates } from './workplace.ts'

/** What all of a runner's agents share. */
export interface Site {
  agent: Agent
  env: Record<string, string>
  passEnv: readonly string[]
  ca?: string | Uint8Array
  graceMs: number
  workDir: string
  /** The length of the log when the runner started. */
  since: number
  /** The runner was given its name, which can therefore be the same after a restart. */
  isNamed: boolean
}

const backoff = { leastMs: 250, mostMs: 30_000 }

export class Launch {
  /** It never rejects. */
  readonly ended: Promise<void>
  readonly #site: Site
  readonly #index: number
  readonly #spec: Spec
  readonly #runId: number | undefined
  readonly #stopping = new AbortController()
  /** The index of its claim, unless another runner of this name was first. */
  readonly #claimed: Promise<number | undefined>
  /** The agent is not to be started again, by any runner. */
  #isOver = false
  #runSeen: RunInfo | undefined
  #group: ProcessGroup | undefined
  #keptContext: Spool | undefined

  constructor(site: Site, request: Message) {
    this.#site = site
    this.#index = request.index
    this.#spec = request.createAgent!.spec
    this.#runId = request.run
    this.#claimed = this.#claim()
    this.ended = this.#run()
      .catch((error: unknown) => this.#log('error', `could not be run: ${messageOf(error)}`))
      .finally(() => this.#keptContext?.close().catch(() => {}))
  }

  stop(): Promise<void> {
    this.#isOver = true
    return this.leave()
  }

  /** Stops the agent here. With `restart: always`, the next runner of this name starts it again. */
  leave(): Promise<void> {
    this.#stopping.abort()
    void this.#group?.stopAgent()
    return this.ended
  }

  /** A later claim is that of a newer runner of this name, which is taking the agent over. */
  async hearClaim(index: number): Promise<void> {
    const own = await this.#claimed.catch(() => undefined)
    if (this.#isStanding && own !== undefined && index > own) await this.leave()
  }

  kill(): void {
    this.#isOver = true
    this.#stopping.abort()
    this.#group?.kill()
  }

  get #isStanding(): boolean {
    return this.#spec.restart === 'always'
  }

  get #endTags(): string[] {
    return this.#isStanding && !this.#isOver ? [] : [runnerTags.ended]
  }

  async #run(): Promise<void> {
    const claim = await this.#claimed
    if (claim === undefined) return
    if (this.#isStanding) await this.#takeOver(claim)
    const { name, restart } = this.#spec
    const { signal } = this.#stopping
    for (let delayMs = backoff.leastMs; !signal.aborted; delayMs = Math.min(2 * delayMs, backoff.mostMs)) {
      const startedAt = performance.now()
      const outcome = await this.#runOnce().catch((error: unknown) => ({ error: messageOf(error), output: [] }))
      const exit: AgentExit = { name, ...outcome, stopped: signal.aborted }
      // What could not even be started would most likely fail in the same way again.
      const restarts =
        !exit.stopped && (this.#isStanding || (restart === 'on-failure' && exit.code !== 0 && !exit.error))
      if (exit.error) void this.#log('error', `could not be started: ${exit.error}`)
      if (exit.stopped) await this.#sayGoodbye()
      if (!restarts) return this.#reply([runnerTags.exited, ...this.#endTags], exit)
      void this.#reply([runnerTags.exited], exit)
      if (performance.now() - startedAt > backoff.mostMs) delayMs = backoff.leastMs
      await pause(delayMs, signal)
    }
    await this.#reply([this.#endTags[0] ?? runnerTags.exited], { name, stopped: true, output: [] } satisfies AgentExit)
  }

  async #claim(): Promise<number | undefined> {
    const { agent, since: startedAt } = this.#site
    const filter = { replyingTo: this.#index, tags: [runnerTags.claimed] }
    const claim = { replyingTo: this.#index, post: { tags: filter.tags, data: { name: this.#spec.name } } }
    // Each earlier runner of this name has claimed a standing agent, so only claims since this runner started count.
    const since = this.#isStanding ? Math.max(this.#index, startedAt) : this.#index
    try {
      return await agent.write(claim, { unless: { filter, since } })
    } catch (error) {
      if (hasCode(error, 'condition_failed')) return undefined
      // A board that stores nothing has no conditions.
      if (!hasCode(error, 'not_supported')) throw error
      return agent.write(claim)
    }
  }

  /**
   * Waits until the copy that an earlier runner started is gone, so that two never run at once. That runner says so if
   * it is alive. If it has died, its guard ends the agent within the grace period.
   */
  async #takeOver(claim: number): Promise<void> {
    const { agent, since, graceMs, isNamed } = this.#site
    if (!isNamed) void this.#log('warning', 'cannot come back after a restart of its runner, which has no --name.')
    if (this.#index >= since) return
    const filter = { replyingTo: this.#index, source: agent.name, kinds: ['post'] as const }
    try {
      const [last] = await agent.slice(undefined, claim, { filter, order: 'desc', limit: 1 })
      const isGone = last
        ? (await last.json<Partial<AgentExit>>()).stopped
        : this.#index >= (await agent.bounds()).first
      if (isGone) return
      const waiting = { waitMs: Math.min(graceMs + 1000, limits.waitMs), limit: 1, signal: this.#stopping.signal }
      await agent.slice(claim, undefined, { filter: { ...filter, tags: [runnerTags.exited] }, ...waiting })
    } catch {
      await pause(graceMs, this.#stopping.signal)
    }
  }

  /** Each start has a fresh folder, so a restart does not meet what the crash left. */
  async #runOnce(): Promise<Pick<AgentExit, 'code' | 'signal' | 'output'>> {
    const { env: shared, passEnv, ca, graceMs, workDir } = this.#site
    const { name, entrypoint, gives, version } = this.#spec
    const { signal } = this.#stopping
    const folder = await makeFolder(workDir)
    try {
      const run = await this.#lookAtRun()
      // A cancel writes no stopAgent if it came before this request, or from someone who may not stop agents.
      if (run?.state === 'cancelled') void this.stop()
      const env = await environmentOf(
        this.#spec,
        shared,
        { request: this.#index, run: run?.isolate ? run.id : undefined },
        signal,
      )
      if (ca) Object.assign(env, await writeCertificates(folder, ca))
      const [context, digest] = [await this.#openContext(signal), new VersionDigest()]
      const cwd = await prepareFolder(folder, context && digest.through(context))
      env.SLATEBOARD_AGENT_VERSION = digest.finish(version ?? [entrypoint, gives], env, passEnv)
      signal.throwIfAborted()
      const group = await ProcessGroup.start(entrypoint, { cwd, env, graceMs, folder })
      this.#group = group
      if (signal.aborted) group.stop()
      void this.#reply([runnerTags.started], { name, pid: group.id })
      const output = new Output((severity, line) => void this.#log(severity, line), shared.SLATEBOARD_TOKEN)
      output.follow(group.stdout, 'info')
      output.follow(group.stderr, 'warning')
      return { ...(await group.ended), output: output.finish() }
    } catch (error) {
      if (signal.aborted) return { output: [] }
      throw error
    } finally {
      await removeFolder(folder).catch(() => {})
    }
  }

  /** An agent may outlive the board's record of its run. The record that was last seen is then used. */
  async #lookAtRun(): Promise<RunInfo | undefined> {
    if (this.#runId === undefined) return undefined
    this.#runSeen = await this.#site.agent.runs.describe(this.#runId).catch((error: unknown) => {
      if (!hasCode(error, 'not_found')) throw error
      return this.#runSeen
    })
    return this.#runSeen
  }

  /**
   * By the time of a restart, retention may have removed the board's copy, so with `on-failure` a local one is kept.
   */
  async #openContext(signal: AbortSignal): Promise<Readable | undefined> {
    const { context, restart } = this.#spec
    if (!context.exists) return undefined
    if (context.link === undefined || restart !== 'on-failure') return context.stream({ signal })
    if (!this.#keptContext) {
      this.#keptContext = await Spool.open(this.#site.workDir)
      for await (const chunk of context.stream({ signal })) await this.#keptContext.append(chunk)
    }
    return Readable.from(this.#keptContext.read(), { objectMode: false })
  }

  /** For an agent that was stopped and did not say so itself, which would show as ready and then as lost. */
  async #sayGoodbye(): Promise<void> {
    const { agent } = this.#site
    const { name } = this.#spec
    const known = (await agent.agents().catch(() => [])).find((one) => one.name === name)
    if (!known || known.state === 'gone' || known.hello < this.#index) return
    await agent.write({ source: name, replyingTo: this.#index, goodbye: {} }).catch(() => {})
  }

  /** An agent goes on running when the board cannot be told of it. */
  async #reply(tags: string[], data: object): Promise<void> {
    await this.#site.agent.reply(this.#index, { tags, data }).catch(() => {})
  }

  async #log(severity: Severity, text: string): Promise<void> {
    const message = `${this.#spec.name}: ${text}`.toWellFormed()
    await this.#site.agent.write({ replyingTo: this.#index, log: { severity, message } }).catch(() => {})
  }
}
