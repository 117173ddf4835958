// The agents that one run starts: it follows each from its request to its end.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Agent, Message, Payload } from '../../agent-sdk/index.ts'
import { type AgentExit, runnerTags } from '../../proto/agents.ts'
import { quote } from '../../proto/errors.ts'
import { note } from '../print/terminal.ts'
import type { PlannedAgent } from './plan.ts'

interface Member extends PlannedAgent {
  isReady: boolean
  hasEnded: boolean
}

/** The runners are checked once a second. One is given up when so many checks in a row have found it lost. */
const checksUntilLost = 2
/** After a standstill so many checks do not count, since a live runner may take 15 seconds to write again. */
const checksAfterStandstill = 20

export class RunAgents {
  readonly #agent: Agent
  readonly #run: AbortController
  readonly #boardRun: { id?: number; isolate: boolean }
  /** By the index of their createAgent. */
  readonly #members = new Map<number, Member>()
  readonly #over = new AbortController()
  #isStopping = false

  /** It aborts `run`, with the reason, when the run cannot succeed any more. */
  constructor(agent: Agent, run: AbortController, boardRun: { id?: number; isolate: boolean }) {
    this.#boardRun = boardRun
    this.#agent = agent
    this.#run = run
  }

  /** The names of those who have yet to say hello. */
  get awaited(): string[] {
    return [...this.#members.values()].filter(({ isReady }) => !isReady).map(({ name }) => name)
  }

  /** The name of an agent that has ended with all of its replicas, if there is one. */
  get withNoReplicaLeft(): string | undefined {
    return [...this.#members.values()].find((member) => !this.#hasReplicaLeft(member))?.name
  }

  /** Each `runner` must be a runner's full name. */
  async start(planned: PlannedAgent[], contexts: Map<string, Payload>): Promise<void> {
    const requests = planned.map(async (one) => {
      const { name, entrypoint, attributes, restart, version, runner } = one
      const spec = { name, entrypoint, attributes, restart, version, context: contexts.get(name) }
      this.#members.set(await this.#agent.createAgent(spec, { runner }), { ...one, isReady: false, hasEnded: false })
    })
    // Those that did land must be known, so that they can be stopped.
    await Promise.allSettled(requests)
    if (this.#members.size > 0)
      Promise.all([this.#follow(), this.#watchRunners()]).catch((error) => this.#run.abort(error))
    await Promise.all(requests)
  }

  /** Resolves once they have ended, or the time is up. */
  async stop(timeoutMs: number): Promise<void> {
    this.#isStopping = true
    const running = (): [number, Member][] => [...this.#members].filter(([, { hasEnded }]) => !hasEnded)
    let refusal: Error | undefined
    // A standing agent whose runner has gone is stopped too, or it would start again when that runner is back.
    const requests = [...this.#members].filter(([, { hasEnded, restart }]) => !hasEnded || restart === 'always')
    for (const [request] of requests) this.#agent.stopAgent(request).catch((error) => (refusal = error))
    for (
      const giveUpAt = performance.now() + timeoutMs;
      running().length > 0 && !refusal && performance.now() < giveUpAt;
    )
      await sleep(20)
    this.#over.abort()
    const left = running().map(([, { name }]) => name)
    if (left.length > 0) note(`These may still be running: ${left.join(', ')}. ${refusal?.message ?? ''}`.trim())
  }

  async #follow(): Promise<void> {
    const { id, isolate } = this.#boardRun
    const filters = [
      // Another run may have agents of the same names.
      { kinds: ['hello'] as const, run: isolate ? id : undefined },
      { kinds: ['halt', 'haltAndCatchFire'] as const },
      ...(id === undefined ? [] : [{ kinds: ['work'] as const, replyingTo: id }]),
      { tags: [runnerTags.exited] },
      { tags: [runnerTags.ended] },
    ]
    const from = Math.min(...this.#members.keys())
    for await (const message of this.#agent.messages(filters, { from, signal: this.#over.signal })) {
      if (message.post) await this.#hearExit(message)
      else if (message.work) this.#hearOfRun(message)
      else if (!message.hello) this.#run.abort(new Error(`The board was halted by ${quote(message.source)}.`))
      else for (const member of this.#members.values()) member.isReady ||= member.name === message.source
    }
  }

  #hearOfRun({ work, source }: Message): void {
    const { event, run, error } = work!
    if (event !== 'cancelled' && !(event === 'ended' && this.#boardRun.isolate)) return
    this.#run.abort(
      new Error(`Run ${run} was ${event}${source && ` by ${quote(source)}`}. ${error?.message ?? ''}`.trim()),
    )
  }

  async #hearExit(post: Message): Promise<void> {
    const member = this.#members.get(post.replyingTo[0]!)
    if (!member || post.source !== member.runner) return
    const { code, signal, error, output } = await post.json<AgentExit>()
    const how = signal ? `was killed by ${signal}` : code === undefined ? 'was stopped' : `exited with code ${code}`
    const hasEnded = post.tags.includes(runnerTags.ended)
    if (code === 0 && member.isReady) member.hasEnded = hasEnded
    else this.#lose(member, error ? `could not be started (${error})` : how, hasEnded, output)
  }

  /** A runner that dies cannot report its agents' exits, so its own presence is watched. */
  async #watchRunners(): Promise<void> {
    const lostChecks = new Map<string, number>()
    let [checkedAt, excusedChecks] = [Date.now(), 0]
    while (await sleep(1000, true, { signal: this.#over.signal }).catch(() => false)) {
      const present = await this.#agent.agents().catch(() => [])
      // This machine has slept, or the board has. A runner that slept too needs time to be heard from again.
      excusedChecks = Date.now() - checkedAt > 5000 ? checksAfterStandstill : Math.max(0, excusedChecks - 1)
      checkedAt = Date.now()
      for (const { name, state } of present) {
        if (state === 'lost' && excusedChecks === 0) lostChecks.set(name, (lostChecks.get(name) ?? 0) + 1)
        else lostChecks.delete(name)
      }
      const lost = present.filter(({ name, state }) => state === 'gone' || lostChecks.get(name)! >= checksUntilLost)
      for (const member of this.#members.values()) {
        const runner = lost.find(({ name }) => name === member.runner)
        const willReturn = member.restart === 'always' && member.isReady && !this.#isStopping
        if (runner && !willReturn)
          this.#lose(member, `was on the runner ${quote(runner.name)}, which is ${runner.state},`, true)
      }
    }
  }

  #lose(member: Member, how: string, hasEnded: boolean, output: string[] = []): void {
    if (member.hasEnded) return
    member.hasEnded = hasEnded
    if (this.#isStopping || this.#run.signal.aborted) return
    for (const line of output) note(`${member.name} | ${line}`)
    const what = `The agent ${quote(member.name)} ${how}`
    const hint = member.context ? '' : ' Its context is empty: the plan gives it none.'
    if (!member.isReady) this.#run.abort(new Error(`${what} before its hello.${hint}`))
    else if (!this.#hasReplicaLeft(member)) this.#run.abort(new Error(`${what} before the work was done.`))
    else note(`${what} and ${hasEnded ? 'its replicas go on' : 'is being restarted'}.`)
  }

  #hasReplicaLeft({ entry }: Member): boolean {
    return [...this.#members.values()].some((other) => other.entry === entry && !other.hasEnded)
  }
}
