import type { RunnerFlags } from '../commands/runner.ts'

export interface RunFlags extends RunnerFlags {
  readyTimeout: number
  timeout?: number
  keep?: boolean
  backend?: string
  port?: number
}
