import { printLines, type Timer, unref } from '../platform.ts'
import type { Status } from './status.ts'

/** A server that is back within this time, or another that has taken over, is not worth a line. */
const quietMs = 1000

/** Prints a line when the board is lost, and one when it is back. Otherwise a board that is down would look quiet. */
export async function printOutages(changes: AsyncIterable<Status>): Promise<void> {
  let timer: Timer | undefined
  let isSaid = false
  for await (const status of changes) {
    if (status.type === 'reconnecting') continue
    clearTimeout(timer)
    if (status.type === 'disconnected') {
      const say = (): void => {
        isSaid = true
        printLines(`Lost the board. ${status.error.message} Trying again until it is back.`)
      }
      timer = unref(setTimeout(say, quietMs))
    }
    if (status.type === 'connected' && isSaid) printLines(`The board is back, at ${status.url}.`)
    isSaid = false
  }
}
