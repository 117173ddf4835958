import { runnerTags } from '../../../proto/agents.ts'
import { limits } from '../../../proto/limits.ts'
import type { Message } from '../../../proto/message.ts'
import { Heap } from '../../base/heap.ts'
import { Timer } from '../../base/timer.ts'
import type { Landed } from '../../log/log.ts'
import type { SavedAgent } from '../../log/stored.ts'

export interface KnownAgent extends Omit<SavedAgent, 'launches'> {
  /** For a runner: the createAgent messages that it has been assigned or has claimed, and that have not ended. */
  launches: Set<number>
  /** Started at its latest message. The fold never reads it. */
  silence: Timer
  /** Counts the agents that were on the list before it. */
  arrival: number
}

/** Who is dropped from a full list: the longest gone, or else the longest silent, and of equals the first to come. */
type Rank = [isPresent: number, lastSeen: number, arrival: number]

function newRanking(): Heap<string, Rank> {
  return new Heap((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2])
}

/** Every source that has said hello. Whether a silent one is lost is for each server to judge. */
export class Presence {
  #agents = new Map<string, KnownAgent>()
  #ranking = newRanking()
  #arrivals = 0

  all(): Iterable<KnownAgent> {
    return this.#agents.values()
  }

  get(name: string): KnownAgent | undefined {
    return this.#agents.get(name)
  }

  /** Whether this is the createAgent of an agent that has not ended. */
  isLaunch(index: number): boolean {
    for (const { launches } of this.all()) if (launches.has(index)) return true
    return false
  }

  apply({ commit, messages }: Landed): void {
    let silence: Timer | undefined
    for (let i = 0; i < messages.length; i++) {
      const message = messages[i]!
      if (message.hello && message.source) this.#greet(message, commit.first + i)
      if (message.createAgent) addLaunch(this.#agents.get(message.createAgent.runner), commit.first + i)
      const agent = this.#agents.get(message.source)
      if (!agent || agent.isGone || !isSignOfLife(message)) continue
      silence ??= new Timer(0)
      agent.silence = silence
      const isNews = agent.lastSeen !== commit.time || message.goodbye
      agent.lastSeen = commit.time
      if (message.goodbye) agent.isGone = true
      if (isNews) this.#rank(agent)
      if (agent.isRunner) followLaunches(agent, message)
    }
  }

  save(): SavedAgent[] {
    return [...this.all()].map(({ silence, arrival, launches, ...agent }) => ({ ...agent, launches: [...launches] }))
  }

  /** A server cannot know how long it was away, so each agent's silence starts afresh. */
  restore(saved: SavedAgent[]): void {
    const silence = new Timer(0)
    this.#agents = new Map()
    this.#ranking = newRanking()
    for (const agent of saved) this.#put({ ...agent, launches: new Set(agent.launches), silence })
  }

  #greet({ source: name, hello }: Message, index: number): void {
    if (!this.#agents.has(name) && this.#agents.size >= limits.agents) this.#dropOne()
    const { takes = [], gives = [] } = hello!.spec ?? {}
    const facts = { name, takes, gives, hello: index, isRunner: hello!.isRunner ?? false, knowsRuns: hello!.knowsRuns }
    this.#put({ ...facts, isGone: false, lastSeen: 0, launches: new Set(), silence: new Timer(0) })
  }

  #put(facts: Omit<KnownAgent, 'arrival'>): void {
    const agent = { ...facts, arrival: this.#agents.get(facts.name)?.arrival ?? this.#arrivals++ }
    this.#agents.set(agent.name, agent)
    this.#rank(agent)
  }

  #rank({ name, isGone, lastSeen, arrival }: KnownAgent): void {
    this.#ranking.set(name, [Number(!isGone), lastSeen, arrival])
  }

  #dropOne(): void {
    const name = this.#ranking.firstKey!
    this.#agents.delete(name)
    this.#ranking.delete(name)
  }
}

/** The board writes the other work messages under a holder's name even when the holder has died. */
function isSignOfLife({ work }: Message): boolean {
  return !work || work.event === 'claimed' || work.event === 'done'
}

function followLaunches(runner: KnownAgent, { post, goodbye, replyingTo: [request] }: Message): void {
  if (goodbye) runner.launches.clear()
  if (!post || request === undefined) return
  if (post.tags.includes(runnerTags.claimed)) addLaunch(runner, request)
  if (post.tags.includes(runnerTags.ended)) runner.launches.delete(request)
}

function addLaunch(agent: KnownAgent | undefined, request: number): void {
  if (agent?.isRunner && !agent.isGone && agent.launches.size < limits.agents) agent.launches.add(request)
}
