import { runnerTags } from '../../../proto/agents.ts'
import { limits } from '../../../proto/limits.ts'
import type { Message } from '../../../proto/message.ts'
import { Timer } from '../../base/timer.ts'
import type { Landed } from '../../log/log.ts'
import type { SavedAgent } from '../../log/stored.ts'

export interface KnownAgent extends Omit<SavedAgent, 'launches'> {
  /** For a runner: the createAgent messages that it has been assigned or has claimed, and that have not ended. */
  launches: Set<number>
  /** Started at its latest message. The fold never reads it. */
  silence: Timer
}

/** Every source that has said hello. Whether a silent one is lost is for each server to judge. */
export class Presence {
  #agents = new Map<string, KnownAgent>()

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
      agent.lastSeen = commit.time
      if (message.goodbye) agent.isGone = true
      if (agent.isRunner) followLaunches(agent, message)
    }
  }

  save(): SavedAgent[] {
    return [...this.all()].map(({ silence, launches, ...agent }) => ({ ...agent, launches: [...launches] }))
  }

  /** A server cannot know how long it was away, so each agent's silence starts afresh. */
  restore(saved: SavedAgent[]): void {
    const silence = new Timer(0)
    this.#agents = new Map(saved.map((agent) => [agent.name, { ...agent, launches: new Set(agent.launches), silence }]))
  }

  #greet({ source: name, hello }: Message, index: number): void {
    if (!this.#agents.has(name) && this.#agents.size >= limits.agents) this.#dropOne()
    const { takes = [], gives = [] } = hello!.spec ?? {}
    const facts = { name, takes, gives, hello: index, isRunner: hello!.isRunner ?? false }
    this.#agents.set(name, { ...facts, isGone: false, lastSeen: 0, launches: new Set(), silence: new Timer(0) })
  }

  /** Drops the one that has been gone longest, or if none is gone, silent longest. */
  #dropOne(): void {
    const [first] = [...this.all()].sort((a, b) => Number(b.isGone) - Number(a.isGone) || a.lastSeen - b.lastSeen)
    this.#agents.delete(first!.name)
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
