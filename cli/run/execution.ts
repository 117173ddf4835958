import type { Contexts } from './contexts.ts'
import type { RunFlags } from './flags.ts'
import type { InputFile } from './inputs.ts'
import type { OutFolder } from './out-folder.ts'
import type { Plan } from './plan.ts'

/** What the parts of one run of a plan share. */
export interface Execution {
  plan: Plan
  inputs: InputFile[]
  contexts: Contexts
  out: OutFolder | undefined
  flags: RunFlags
  /** Aborts when the run cannot succeed any more. */
  run: AbortController
  /** The board is another process's. */
  isShared: boolean
  /** The board's contents end with this process. */
  isBoardTemporary: boolean
  isInterrupted(): boolean
}
