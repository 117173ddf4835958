// The run that the board keeps for a plan: it is begun first, kept alive, and ended or cancelled last.
import { setTimeout as sleep } from 'node:timers/promises'
import { type Agent, type ConnectOptions, connect } from '../../agent-sdk/index.ts'
import { hasCode, messageOf } from '../../proto/errors.ts'
import { planTag, runAddress } from '../../proto/runs.ts'
import { note } from '../print/terminal.ts'
import type { Plan } from './plan.ts'

/** If this command is killed, the board gives its run up after a day. */
const leaseMs = 86_400_000
const pingEveryMs = 600_000
/** The longest that the command waits for a board that is away, to tell it that the run is over. */
const tellBoardMs = 5000

export class BoardRun {
  /** There is none on a board that knows no runs, where only a plan without `isolate` can go on. */
  readonly id: number | undefined
  /** The options that connect to the run's address. */
  readonly connecting: ConnectOptions
  readonly #agent: Agent
  readonly #plan: Plan
  #ending: Promise<void> | undefined
  #pings: NodeJS.Timeout | undefined

  private constructor(agent: Agent, plan: Plan, board: ConnectOptions, id: number | undefined) {
    this.#agent = agent
    this.#plan = plan
    this.id = id
    const urls = [board.url!].flat().flatMap((list) => list.split(','))
    this.connecting = id === undefined ? board : { ...board, url: urls.map((url) => addressAt(url, id)) }
  }

  static async begin(board: ConnectOptions, plan: Plan, fresh?: boolean): Promise<BoardRun> {
    const { isolate, file, outputs, steps } = plan
    const manual = steps.filter(({ definition }) => definition.manual)
    const data = { plan: file.path, outputs, gives: Object.fromEntries(manual.map(({ name, gives }) => [name, gives])) }
    const agent = await connect(board)
    const id = await agent.runs
      .begin({ tags: [planTag], data }, { isolate, leaseMs, fresh })
      .catch((error: unknown) => {
        if (isolate || !hasCode(error, 'not_supported')) throw error
        return undefined
      })
    return new BoardRun(agent, plan, board, id)
  }

  /** `inRun` is connected to the run's address. */
  keepAlive(inRun: Agent): void {
    if (this.id !== undefined) this.#pings = setInterval(() => inRun.ping().catch(() => {}), pingEveryMs).unref()
  }

  async warnOfOverlappingRuns(): Promise<void> {
    if (this.id === undefined || this.#plan.isolate) return
    const names = new Set(this.#plan.agents.map(({ name }) => name))
    for (const { id, isolate, agents } of await this.#agent.runs.list({ open: true })) {
      const shared = id === this.id || isolate ? [] : agents.filter((name) => names.has(name))
      if (shared.length === 0) continue
      const risk = "The two runs may take each other's jobs, and mix their results."
      note(`Run ${id} is open, and also has the agents ${shared.join(', ')}. ${risk} Add "isolate: true" to the plan.`)
    }
  }

  /** The user has stopped the command. `isShared` is for a board that outlives it. */
  async interrupt(isShared: boolean): Promise<void> {
    const { id } = this
    if (id === undefined) return
    if (this.#plan.isolate) {
      const cancelling = this.#agent.cancel(id, { reason: 'Its command was stopped.' })
      return this.#tellBoard(cancelling.then(() => note(`Run ${id} is cancelled.`)))
    }
    if (!isShared) return
    const { value: status } = await this.#agent.status().next()
    note(
      `Its jobs stay on the board, for a later run to do. To cancel them: slateboard cancel ${id} --url ${status.url}`,
    )
  }

  async end(): Promise<void> {
    clearInterval(this.#pings)
    if (this.id !== undefined) this.#ending ??= this.#tellBoard(this.#agent.runs.end(this.id))
    await this.#ending
  }

  async #tellBoard(request: Promise<unknown>): Promise<void> {
    const silence = sleep(tellBoardMs, undefined, { ref: false }).then(() =>
      Promise.reject(new Error('The board does not answer.')),
    )
    await Promise.race([request, silence]).catch((error: unknown) =>
      note(`Run ${this.id} may still be open. ${messageOf(error)}`),
    )
  }
}

function addressAt(given: string, id: number): string {
  const url = new URL(given.trim())
  url.pathname = runAddress(url.pathname, id)
  return url.href
}
