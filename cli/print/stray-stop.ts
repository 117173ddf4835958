import type { Agent, Message } from '../../agent-sdk/index.ts'
import { note } from './terminal.ts'

/** The board accepts a stopAgent that replies to any message, but only one to a createAgent does something. */
export async function warnOfStrayStop(agent: Agent, { kind, index, replyingTo }: Message): Promise<void> {
  if (kind !== 'stopAgent') return
  for (const parent of replyingTo.slice(0, 16)) {
    const target = await agent.read(parent).catch(() => undefined)
    if (target?.kind !== 'post') return
  }
  note(
    `The stopAgent at ${index} replies to a post, and stops nothing. To end the work on that: slateboard cancel ${replyingTo[0]}`,
  )
}
