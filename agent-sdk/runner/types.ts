import type { ConnectOptions } from '../connection/options.ts'

export interface RunnerOptions extends ConnectOptions {
  /** The token that its agents get. The default is the runner's own. */
  agentToken?: string
  /** More variables to pass on from the runner's environment, by name. */
  passEnv?: readonly string[]
  /** How long an agent has from SIGTERM to SIGKILL. The default is 10,000. */
  graceMs?: number
  /** Where the agents' folders are made. The default is the system's temporary folder. */
  workDir?: string
}

export interface Runner extends AsyncDisposable {
  readonly name: string
  /** Resolves once it has stopped, as it does on a halt, and none of its agents is left. */
  readonly finished: Promise<void>
  stop(): Promise<void>
}
