import type { RunnerFlags } from '../commands/runner.ts'

export interface RunFlags extends RunnerFlags {
  readyTimeout: number
  timeout?: number
  inputsFrom?: string
  out?: string
  set?: string[]
  fresh?: boolean
  keep?: boolean
  backend?: string
  port?: number
}
