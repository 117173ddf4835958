import { onStopSignal } from '../agent-sdk/lifecycle/stopping.ts'
import { goOnWhenOutputFails } from './failure.ts'

/** For a command that has something to finish or save. From here on it stops when it is asked to, and only then. */
export function nextStopSignal(reload?: () => void): Promise<NodeJS.Signals> {
  goOnWhenOutputFails()
  return new Promise((stop) => onStopSignal(stop, reload))
}
