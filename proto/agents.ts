// Who is on a board, and what runners say about the agents that they start.

export interface AgentInfo {
  name: string
  state: 'ready' | 'gone' | 'lost'
  takes: string[]
  gives: string[]
  /** The index of its latest hello. */
  hello: number
  /** When its latest message arrived. */
  lastSeen: string
  /** For how long the answering server has heard nothing from it. */
  silentMs: number
  /** Only a runner has this: how many agents it runs, or has been assigned. */
  load?: number
  /** It is a runner that gives the agents of an isolated run that run's address. */
  knowsRuns?: boolean
}

export interface Roster {
  agents: AgentInfo[]
  /** An agent that is silent for this long counts as lost. */
  lostAfterMs: number
}

export const defaultLostAfterMs = 45_000

/** The tags of the posts with which a runner replies to a createAgent. */
export const runnerTags = {
  claimed: 'runner:claimed',
  started: 'runner:started',
  exited: 'runner:exited',
  /** On the last reply: nothing more will be started for this request. */
  ended: 'runner:ended',
} as const

/** The data of a post tagged `runner:exited` or `runner:ended`. */
export interface AgentExit {
  name: string
  code?: number
  signal?: string
  /** Why no process could be started. */
  error?: string
  /** It had been told to stop. */
  stopped: boolean
  /** Its last lines. */
  output: string[]
}

/**
 * The ready runner of that name, or else the least loaded whose name begins so. `assigned` counts the requests that
 * the list does not show yet.
 */
export function chooseRunner(agents: AgentInfo[], wanted: string, assigned: readonly string[]): string | undefined {
  const loadOf = ({ name, load }: AgentInfo): number => load! + assigned.filter((other) => other === name).length
  const ready = agents.filter(
    ({ name, state, load }) => load !== undefined && state === 'ready' && name.startsWith(wanted),
  )
  return (ready.find(({ name }) => name === wanted) ?? ready.sort((a, b) => loadOf(a) - loadOf(b))[0])?.name
}
