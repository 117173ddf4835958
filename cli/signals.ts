import { onStopSignal } from '../agent-sdk/lifecycle/stopping.ts'
import { goOnWhenOutputFails } from './failure.ts'

/**
 * For a command that has something to finish or save. After this call, neither a first signal nor a closed pipe ends
 * the process.
 */
export function nextStopSignal(reload?: () => void): Promise<NodeJS.Signals> {
  goOnWhenOutputFails()
  return new Promise((stop) => onStopSignal(stop, reload))
}
