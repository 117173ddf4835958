import { chooseRunner, runnerTags } from '../../proto/agents.ts'
import { messageOf, quote } from '../../proto/errors.ts'
import { limits } from '../../proto/limits.ts'
import { type Message, newMessage } from '../../proto/message.ts'
import { type Blackboard, type BoardWrite, writeOne } from '../board/blackboard.ts'

export interface AutorunOptions {
  /** The runner for when no other is alive. */
  local?: LocalRunner
}

export interface LocalRunner {
  readonly name: string
  /** Starts it, unless it is running, and resolves once it has said hello. */
  start(): Promise<unknown>
}

/**
 * Gives each createAgent a live runner. The choice is made before the write, and only one copy of a write lands, so
 * several servers need not agree on anything.
 */
export function withAutorun(board: Blackboard, { local }: AutorunOptions = {}): Blackboard {
  /** The runners of the requests that are on their way to the log, which presence does not count yet. */
  const assigned = new Map<Message, string>()
  let watched = 0

  async function assign(message: Message, run: number | undefined, troubles: Map<Message, string>): Promise<Message> {
    if (!message.createAgent) return message
    const wanted = message.createAgent.runner
    const isIsolated = run !== undefined && (await board.runs.describe(run)).isolate
    // Any other runner would give the agent the board's URL, and with it the board's groups.
    const agents = (await board.agents()).agents.filter(({ knowsRuns }) => knowsRuns || !isIsolated)
    const fallback = local?.name.startsWith(wanted) ? local.name : wanted
    const runner = chooseRunner(agents, wanted, [...assigned.values()]) ?? fallback
    assigned.set(message, runner)
    // Presence may show it as ready when it died with the server before this one.
    if (runner === local?.name) await local.start().catch((error) => troubles.set(message, messageOf(error)))
    return { ...message, createAgent: { ...message.createAgent, runner, requestedRunner: wanted } }
  }

  async function watch(index: number, runner: string, trouble: string | undefined): Promise<void> {
    if (watched >= limits.agents) return
    watched++
    try {
      if (!trouble && (await isDealtWith(board, index, runner))) return
      const reason = trouble
        ? `The local runner did not start: ${trouble}`
        : `No runner${runner && ` named ${quote(runner)}`} is ready. Start one with "slateboard runner".`
      const log = { severity: 'error', message: `Nobody can take createAgent ${index}. ${reason}` } as const
      await writeOne(board, { messages: [newMessage({ source: 'autorun', replyingTo: [index], log })] })
    } finally {
      watched--
    }
  }

  return {
    ...board,
    async write(request) {
      if (!request.writes.some(createsAgents)) return board.write(request)
      const troubles = new Map<Message, string>()
      try {
        const writes: BoardWrite[] = []
        for (const write of request.writes) {
          const messages: Message[] = []
          for (const message of write.messages)
            messages.push(write.refusal ? message : await assign(message, write.run, troubles))
          writes.push({ ...write, messages })
        }
        const outcomes = await board.write({ ...request, writes })
        for (const [i, { indexes, duplicate, problem }] of outcomes.entries()) {
          if (duplicate || problem) continue
          for (const [j, message] of request.writes[i]!.messages.entries()) {
            // A board that has stopped has nobody left to tell.
            if (message.createAgent) watch(indexes[j]!, assigned.get(message)!, troubles.get(message)).catch(() => {})
          }
        }
        return outcomes
      } finally {
        for (const { messages } of request.writes) for (const message of messages) assigned.delete(message)
      }
    },
  }
}

function createsAgents({ messages, refusal }: BoardWrite): boolean {
  return !refusal && messages.some(({ createAgent }) => createAgent)
}

/** Waits until the request is claimed or cancelled, or until its runner is not there to claim it. */
async function isDealtWith(board: Blackboard, index: number, runner: string): Promise<boolean> {
  const cursor = await board.subscribe({
    from: index,
    filters: [
      { replyingTo: index, tags: [runnerTags.claimed] },
      { replyingTo: index, kinds: ['stopAgent'] },
      { kinds: ['halt', 'haltAndCatchFire'] },
    ],
  })
  try {
    for (;;) {
      const isReady = chooseRunner((await board.agents({ names: [runner] })).agents, runner, []) !== undefined
      const { messages, more } = await cursor.next(isReady ? 1000 : 0)
      if (messages.length > 0) return true
      if (!isReady && !more) return false
    }
  } finally {
    cursor.close()
  }
}
